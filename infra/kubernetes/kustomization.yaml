# RabbitMQ, Redis, KEDA and the secrets are yours to provide: see docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: refit
resources: [services.yaml, executors.yaml, scaling.yaml, budgets.yaml]
patches:
  - { path: pod.yaml, target: { kind: Deployment } }
  - { path: gateway-readiness.yaml, target: { kind: Deployment, name: gateway } }
configMapGenerator:
  - { name: refit-config, files: [refit.yaml] }
images:
  - { name: refit, newName: registry.example/refit, newTag: 0.1.0 }
