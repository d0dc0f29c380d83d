apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - workers.yaml
  - service.yaml
  - disruption-budget.yaml
  - servers.yaml
  - server-service.yaml
  - server-metrics-service.yaml
  - server-disruption-budget.yaml
images:
  - name: flexmon
    newName: flexmon  # Where you pushed it.
    newTag: 0.1.0
