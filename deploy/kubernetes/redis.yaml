# All three files need this secret first:
# kubectl create secret generic fairload \
#   --from-literal=redis-password=$(openssl rand -hex 24) \
#   --from-literal=tokens=me:$(openssl rand -hex 24)
apiVersion: v1
kind: Service
metadata:
  name: fairload-redis
spec:
  selector: {app: fairload-redis}
  ports:
    - {name: redis, port: 6379}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fairload-redis
spec:
  serviceName: fairload-redis
  replicas: 1
  selector:
    matchLabels: {app: fairload-redis}
  template:
    metadata:
      labels: {app: fairload-redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999}
      containers:
        - name: redis
          image: valkey/valkey:9.1
          workingDir: /data
          command: [valkey-server]
          args:
            - --requirepass
            - $(REDIS_PASSWORD)
            - --appendonly
            - "yes"
            - --appendfsync
            - always
            - --maxmemory
            - 4gb
            - --maxmemory-policy
            - noeviction
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: fairload, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          resources:
            # Above maxmemory, because Redis forks to rewrite its append-only file.
            requests: {cpu: "1", memory: 6Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts:
            - {name: jobs, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: jobs
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
