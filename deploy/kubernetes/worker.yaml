apiVersion: apps/v1
kind: Deployment
metadata:
  name: fairload-worker
spec:
  selector:
    matchLabels: {app: fairload-worker}
  template:
    metadata:
      labels: {app: fairload-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      enableServiceLinks: false # they would set FAIRLOAD_PORT to the URL of the server's service
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: worker
          image: fairload:0.1.0
          args: [worker]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: fairload, key: redis-password}
            - name: FAIRLOAD_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@fairload-redis:6379/0
            # Below the pod's limit, so that a job fails with its reason.
            - name: FAIRLOAD_JOB_MEMORY_MB
              value: "3500"
            - name: FAIRLOAD_WORKER_THREADS # a worker sees a CPU limit, but not a request
              value: "2"
          ports:
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /live, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /ready, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
          volumeMounts:
            - {name: temporary, mountPath: /tmp} # for kernels that the image lacks
      volumes:
        - {name: temporary, emptyDir: {}}
---
# One worker for each shard that waits or runs. It needs an adapter that offers Prometheus
# metrics to Kubernetes, with the query max(fairload_wanted_workers): every server reports the
# same total.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: fairload-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: fairload-worker}
  minReplicas: 1
  maxReplicas: 50
  metrics:
    - type: External
      external:
        metric: {name: fairload_wanted_workers}
        target: {type: AverageValue, averageValue: "1"}
