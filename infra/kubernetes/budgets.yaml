# A drain of nodes leaves one of each pair running.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: gateway }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app.kubernetes.io/name: gateway } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: planner }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app.kubernetes.io/name: planner } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: monitor }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app.kubernetes.io/name: monitor } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: notifier }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app.kubernetes.io/name: notifier } }
