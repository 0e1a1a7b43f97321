# kubectl apply --kustomize deploy/kubernetes
# It needs your own Kafka, Redis and PostgreSQL, and the two secrets that docs/kafka.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [services.yaml, gateway.yaml]
patches:
  - path: pod.yaml
    target: {kind: Deployment}
  - path: gateway-probe.yaml
images:
  - {name: drawbar, newName: drawbar, newTag: 0.1.0}
configMapGenerator:
  - name: drawbar
    literals:
      - DRAWBAR_KAFKA_BOOTSTRAP=kafka:9092
