# Only for Prometheus to find each server.
apiVersion: v1
kind: Service
metadata:
  name: flexmon-server-metrics
  labels: {app.kubernetes.io/name: flexmon-server}
spec:
  clusterIP: None
  # A server that is not ready still reports how far behind it is.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: flexmon-server}
  ports:
    - {name: http, port: 8080, targetPort: http}
