apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-gateway}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: gateway}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, gateway, --host, 0.0.0.0, --port, "8080"]
          # The secret drawbar-gateway gives DRAWBAR_HISTORY_URL. Without it, history is here and ends with the pod.
          env: [{name: DRAWBAR_DATA_DIR, value: /tmp/drawbar}]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}, {secretRef: {name: drawbar-gateway}}]
          resources: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: drawbar-gateway}
spec:
  selector: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: gateway}
  ports:
    - {name: http, port: 80, targetPort: http}
