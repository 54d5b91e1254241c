# Replicas split the sites among them. Needs Kubernetes 1.28 or later, your own build of the image, and a secret:
#   kubectl create secret generic windecho --from-file=token=FILE
# A browser cannot open a pod's address: set Prometheus's external label windecho_runbook, as docs/runbook.md says.
apiVersion: v1
kind: ConfigMap
metadata:
  name: windecho
data:
  windecho.toml: |
    [store]
    url = "http://influxdb:8086"
    database = "wind"
    token = { file = "/run/secrets/windecho/token" }

    [daemon]
    listen = "0.0.0.0:9464"
    workers = 2  # the default is the node's cores, not the pod's share

    [[site]]
    name = "my-farm"
    capacity = 30.0
---
apiVersion: v1
kind: Service
metadata:
  name: windecho
  labels: {app.kubernetes.io/name: windecho}
spec:
  clusterIP: None  # each replica has its own sites, so scrape each one
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: windecho}
  ports:
    - {name: http, port: 9464}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: windecho
spec:
  serviceName: windecho
  replicas: 2  # change the number after the slash in --shard with it
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: windecho}
  template:
    metadata:
      labels: {app.kubernetes.io/name: windecho}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: windecho
          image: windecho:0.1.0
          args: [run, --shard, "$(POD_INDEX)/2"]
          env:
            - name: POD_INDEX
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/windecho, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/windecho, readOnly: true}
            - {name: state, mountPath: /var/lib/windecho}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: windecho}
        - name: secrets
          secret: {secretName: windecho}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
