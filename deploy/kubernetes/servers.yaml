apiVersion: apps/v1
kind: Deployment
metadata:
  name: flexmon-server
  labels: {app.kubernetes.io/name: flexmon-server}
spec:
  replicas: 2
  # A new release may migrate the database, which must not happen under an old one.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: flexmon-server}
  template:
    metadata:
      labels: {app.kubernetes.io/name: flexmon-server}
    spec:
      automountServiceAccountToken: false
      # A service named flexmon could otherwise set FLEXMON_PORT, which is one of the settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: flexmon-server}
      containers:
        - name: server
          image: flexmon
          args: [serve]
          env:
            - {name: FLEXMON_CONFIG, value: /etc/flexmon/settings/flexmon.toml}
            # The workers' login could change results, so the server has one of its own.
            - {name: FLEXMON_SASL_USERNAME, value: flexmon-server}
            - name: FLEXMON_DATABASE
              valueFrom:
                secretKeyRef: {name: flexmon-database, key: url}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
            - {name: settings, mountPath: /etc/flexmon/settings, readOnly: true}
            - {name: kafka, mountPath: /etc/flexmon/kafka, readOnly: true}
      volumes:
        # The results and the tokens are in PostgreSQL, so nothing here has to last.
        - name: data
          emptyDir: {}
        - name: scratch
          emptyDir: {}
        - name: settings
          configMap: {name: flexmon}
        - name: kafka
          secret:
            secretName: flexmon-server-kafka
            items:
              - {key: password, path: password}
              - {key: ca.pem, path: ca.pem}
