apiVersion: v1
kind: Service
metadata:
  name: trimtab-edge
spec:
  selector: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: edge}
  ports:
    - {name: http, port: 8701, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trimtab-edge
spec:
  # The autoscaler sets the number of replicas. A new pod cannot become ready while the core is down,
  # so an update stops an old pod only after its replacement is ready.
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: edge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: edge}
    spec:
      # Otherwise Kubernetes sets variables named after the services, and Trimtab reads them as options.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: edge}
      containers:
        - name: edge
          image: trimtab:local
          args: [edge]
          env:
            - {name: TRIMTAB_CORE, value: "http://trimtab-core:8700"}
            - name: TRIMTAB_TOKEN
              valueFrom:
                secretKeyRef: {name: trimtab-edge, key: token}
            # The connection to the core stays inside the cluster.
            - {name: TRIMTAB_ALLOW_PLAIN_HTTP, value: "true"}
            - {name: TRIMTAB_CACHE_DIR, value: /var/cache/trimtab}
            # A stopping pod still receives requests until every Kubernetes node has updated its routes.
            - {name: TRIMTAB_DRAIN_DELAY, value: "5"}
            - {name: TRIMTAB_OPS_PORT, value: "9701"}
            - {name: TRIMTAB_LOG_FORMAT, value: json}
          ports:
            - {name: http, containerPort: 8701}
            - {name: ops, containerPort: 9701}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            # One worker uses at most one CPU.
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/trimtab}
      volumes:
        - {name: cache, emptyDir: {}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: trimtab-edge
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: trimtab-edge}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trimtab-edge
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: trimtab, app.kubernetes.io/component: edge}
