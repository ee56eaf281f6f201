apiVersion: v1
kind: Service
metadata: { name: gateway }
spec:
  selector: { app.kubernetes.io/name: gateway }
  ports:
    - { name: http, port: 8080 }
    - { name: netconf, port: 2022 }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: gateway }
spec:
  replicas: 2
  selector: { matchLabels: { app.kubernetes.io/name: gateway } }
  template:
    metadata: { labels: { app.kubernetes.io/name: gateway } }
    spec:
      containers:
        - name: refit
          args: [serve, gateway]
          env:
            - name: REFIT_ADMIN_PASSWORD
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_ADMIN_PASSWORD } }
            - name: REFIT_WEBHOOK_KEY
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_WEBHOOK_KEY } }
          # Every gateway shows NETCONF clients the same host key.
          volumeMounts:
            - { name: state, mountPath: /var/lib/refit, readOnly: true }
      volumes:
        - { name: state, secret: { secretName: refit-host-key } }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: planner }
spec:
  replicas: 2
  selector: { matchLabels: { app.kubernetes.io/name: planner } }
  template:
    metadata: { labels: { app.kubernetes.io/name: planner } }
    spec:
      containers:
        - name: refit
          args: [serve, planner]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: monitor }
spec:
  replicas: 2
  selector: { matchLabels: { app.kubernetes.io/name: monitor } }
  template:
    metadata: { labels: { app.kubernetes.io/name: monitor } }
    spec:
      containers:
        - name: refit
          args: [serve, monitor]
      securityContext:
        sysctls:
          - { name: net.ipv4.ping_group_range, value: 1000 1000 }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: notifier }
spec:
  replicas: 2
  selector: { matchLabels: { app.kubernetes.io/name: notifier } }
  template:
    metadata: { labels: { app.kubernetes.io/name: notifier } }
    spec:
      containers:
        - name: refit
          args: [serve, notifier]
          env:
            - name: REFIT_WEBHOOK_KEY
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_WEBHOOK_KEY } }
