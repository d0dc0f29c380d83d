apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: flexmon-server
  labels: {app.kubernetes.io/name: flexmon-server}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: flexmon-server}
