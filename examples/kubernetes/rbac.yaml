apiVersion: v1
kind: ServiceAccount
metadata:
  name: coredns-ts
  namespace: kube-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: coredns-ts
rules:
  - apiGroups: [""]
    # Only "pods verified" reads pods.
    resources: [namespaces, services, pods]
    verbs: [list, watch]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: coredns-ts
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: coredns-ts
subjects:
  - kind: ServiceAccount
    name: coredns-ts
    namespace: kube-system
