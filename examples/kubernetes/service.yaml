apiVersion: v1
kind: Service
metadata:
  name: coredns-ts
  namespace: kube-system
spec:
  selector:
    app.kubernetes.io/name: coredns-ts
  ports:
    - { name: dns, port: 53, protocol: UDP }
    - { name: dns-tcp, port: 53, protocol: TCP }
    - { name: metrics, port: 9153, protocol: TCP }
