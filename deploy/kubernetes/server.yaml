apiVersion: apps/v1
kind: Deployment
metadata:
  name: statledger
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: statledger}
  template:
    metadata:
      labels: {app.kubernetes.io/name: statledger}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would add variables that start with STATLEDGER_
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: statledger
          image: statledger
          args: [serve]
          env:
            - name: STATLEDGER_CONFIG
              value: /etc/statledger/settings/statledger.toml
            - name: STATLEDGER_DB
              valueFrom:
                secretKeyRef: {name: statledger-database, key: url}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: console, containerPort: 8080}
          # A migration runs before the ports open.
          startupProbe:
            httpGet: {path: /healthz, port: console, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 300
          # Liveness ignores the database, since a restart would not bring it back.
          livenessProbe:
            httpGet: {path: /healthz, port: console, scheme: HTTPS}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: console, scheme: HTTPS}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]  # while the Service stops sending new connections
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}  # the server, and the process of a scheduled verify
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/statledger/settings, readOnly: true}
            - {name: tls, mountPath: /etc/statledger/tls, readOnly: true}
            - {name: signing, mountPath: /etc/statledger/signing, readOnly: true}
            - {name: checkpoints, mountPath: /var/lib/statledger/checkpoints}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: statledger}
        - name: tls
          secret: {secretName: statledger-tls, defaultMode: 288}  # 0440
        - name: signing
          secret: {secretName: statledger-signing, defaultMode: 288}
        - name: checkpoints
          persistentVolumeClaim: {claimName: statledger-checkpoints}
        - name: scratch
          emptyDir: {sizeLimit: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: statledger
spec:
  selector: {app.kubernetes.io/name: statledger}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: console, port: 8080, targetPort: console}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: statledger-checkpoints
spec:
  accessModes: [ReadWriteMany]  # any server may sign the next checkpoint
  resources:
    requests: {storage: 1Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: statledger
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: statledger}
