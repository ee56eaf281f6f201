# KEDA sets their replicas. Each is given its own VIM's credentials, and no other pod is.
apiVersion: apps/v1
kind: Deployment
metadata: { name: executor-openstack }
spec:
  selector: { matchLabels: { app.kubernetes.io/name: executor-openstack } }
  template:
    metadata: { labels: { app.kubernetes.io/name: executor-openstack } }
    spec:
      containers:
        - name: refit
          args: [serve, executor-openstack]
          env:
            - name: REFIT_WEBHOOK_KEY
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_WEBHOOK_KEY } }
          volumeMounts:
            - { name: clouds, mountPath: /etc/openstack, readOnly: true }
      volumes:
        - { name: clouds, secret: { secretName: refit-openstack } }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: executor-vcenter }
spec:
  selector: { matchLabels: { app.kubernetes.io/name: executor-vcenter } }
  template:
    metadata: { labels: { app.kubernetes.io/name: executor-vcenter } }
    spec:
      containers:
        - name: refit
          args: [serve, executor-vcenter]
          env:
            - name: REFIT_WEBHOOK_KEY
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_WEBHOOK_KEY } }
          envFrom:
            - secretRef: { name: refit-vcenter }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: executor-vcd }
spec:
  selector: { matchLabels: { app.kubernetes.io/name: executor-vcd } }
  template:
    metadata: { labels: { app.kubernetes.io/name: executor-vcd } }
    spec:
      containers:
        - name: refit
          args: [serve, executor-vcd]
          env:
            - name: REFIT_WEBHOOK_KEY
              valueFrom: { secretKeyRef: { name: refit, key: REFIT_WEBHOOK_KEY } }
          envFrom:
            - secretRef: { name: refit-vcd }
