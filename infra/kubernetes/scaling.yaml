# Over HTTP a queue's length includes the steps that executors hold, so there is one executor for each `value` steps.
# None scales to zero: executors also answer the monitors' power queries, which use another queue.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata: { name: rabbitmq }
spec:
  secretTargetRef:
    - { parameter: host, name: refit, key: RABBITMQ_MANAGEMENT_URL }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: executor-openstack }
spec:
  scaleTargetRef: { name: executor-openstack }
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: rabbitmq
      metadata: { protocol: http, queueName: refit.steps.openstack, mode: QueueLength, value: "32" }
      authenticationRef: { name: rabbitmq }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: executor-vcenter }
spec:
  scaleTargetRef: { name: executor-vcenter }
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: rabbitmq
      metadata: { protocol: http, queueName: refit.steps.vcenter, mode: QueueLength, value: "32" }
      authenticationRef: { name: rabbitmq }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: executor-vcd }
spec:
  scaleTargetRef: { name: executor-vcd }
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: rabbitmq
      metadata: { protocol: http, queueName: refit.steps.vcd, mode: QueueLength, value: "32" }
      authenticationRef: { name: rabbitmq }
