apiVersion: v1
kind: Service
metadata:
  name: trimtab-core
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: core}
  ports:
    - {name: http, port: 8700, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: trimtab-core
spec:
  # Do not raise this. A second replica would be a separate Trimtab with its own database.
  replicas: 1
  serviceName: trimtab-core
  selector:
    matchLabels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: core}
  template:
    metadata:
      labels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: core}
    spec:
      # Otherwise Kubernetes sets variables named after the services, and Trimtab reads them as options.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        # Otherwise every start would make the signing key readable by the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: core
          image: trimtab:local
          args: [core]
          env:
            - {name: TRIMTAB_OPS_PORT, value: "9700"}
            - {name: TRIMTAB_LOG_FORMAT, value: json}
          ports:
            - {name: http, containerPort: 8700}
            - {name: ops, containerPort: 9700}
          # This allows ten minutes for a database migration.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/trimtab}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        # Use block storage. SQLite's write-ahead log does not work on a network file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
