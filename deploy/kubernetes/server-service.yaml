# The console and the API, in plain HTTP. Expose it only through an ingress that adds TLS.
apiVersion: v1
kind: Service
metadata:
  name: flexmon-server
  labels: {app.kubernetes.io/name: flexmon-server}
spec:
  selector: {app.kubernetes.io/name: flexmon-server}
  ports:
    - {name: http, port: 8080, targetPort: http}
