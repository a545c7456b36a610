apiVersion: v1
kind: Service
metadata:
  name: fairload
spec:
  selector: {app: fairload-server}
  ports:
    - {name: grpc, port: 50051, appProtocol: kubernetes.io/h2c}
    - {name: dashboard, port: 8050}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fairload-server
spec:
  replicas: 2
  selector:
    matchLabels: {app: fairload-server}
  template:
    metadata:
      labels: {app: fairload-server}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      enableServiceLinks: false # they would set FAIRLOAD_PORT to the URL of the service above
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: server
          image: fairload:0.1.0
          args: [serve, --workers, "0"]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: fairload, key: redis-password}
            - name: FAIRLOAD_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@fairload-redis:6379/0
            - name: FAIRLOAD_TOKENS
              valueFrom:
                secretKeyRef: {name: fairload, key: tokens}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: dashboard, containerPort: 8050}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /live, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            # Without workers, clients can still fetch results and cancel jobs.
            httpGet: {path: "/ready?exclude=workers", port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 8Gi} # an upload is held in memory while it is checked
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts:
            - {name: temporary, mountPath: /tmp} # the dashboard's files wait here for their turn
      volumes:
        - {name: temporary, emptyDir: {}}
