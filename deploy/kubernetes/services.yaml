apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-balance}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: balance}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: balance}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, balance, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: 500m, memory: 256Mi}, limits: {memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-dispatch}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: dispatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: dispatch}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, dispatch, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: "1", memory: 512Mi}, limits: {memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-roster}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: roster}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: roster}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, roster, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: "1", memory: 512Mi}, limits: {memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-energy}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: energy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: energy}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, energy, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-yard}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: yard}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: yard}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, yard, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drawbar-plan}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: plan}
  template:
    metadata:
      labels: {app.kubernetes.io/name: drawbar, app.kubernetes.io/component: plan}
    spec:
      containers:
        - name: drawbar
          image: drawbar
          args: [serve, plan, --host, 0.0.0.0, --port, "8080"]
          envFrom: [{configMapRef: {name: drawbar}}, {secretRef: {name: drawbar}}]
          resources: {requests: {cpu: "1", memory: 512Mi}, limits: {memory: 2Gi}}
