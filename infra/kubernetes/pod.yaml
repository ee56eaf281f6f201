# What every Deployment has in common.
apiVersion: apps/v1
kind: Deployment
metadata: { name: every }
spec:
  template:
    metadata:
      labels: { app.kubernetes.io/part-of: refit }
    spec:
      automountServiceAccountToken: false
      # Otherwise a Service named refit-http, say, would set REFIT_HTTP_PORT.
      enableServiceLinks: false
      # A service takes up to 25 s to finish what it holds.
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app.kubernetes.io/part-of: refit } }
          matchLabelKeys: [app.kubernetes.io/name]
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: refit
          image: refit
          env:
            - { name: REFIT_CONFIG, value: /etc/refit/refit.yaml }
            - { name: REFIT_AMQP_URL, valueFrom: { secretKeyRef: { name: refit, key: REFIT_AMQP_URL } } }
            - { name: REFIT_REDIS_URL, valueFrom: { secretKeyRef: { name: refit, key: REFIT_REDIS_URL } } }
          ports:
            - { name: metrics, containerPort: 9090 }
          startupProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 2, failureThreshold: 30 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, timeoutSeconds: 5 }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/refit, readOnly: true }
      volumes:
        - { name: config, configMap: { name: refit-config } }
