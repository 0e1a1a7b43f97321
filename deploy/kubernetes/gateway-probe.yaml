# When Kafka or Redis is away no gateway is ready, but each must stay in the Service to show the last state.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: drawbar-gateway
spec:
  template:
    spec:
      containers:
        - name: drawbar
          readinessProbe:
            httpGet: {path: /servingz, port: http}
