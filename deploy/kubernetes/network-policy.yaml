# The job's pods talk to each other and to DNS. The namespace `monitoring` may scrape them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nagrad
spec:
  podSelector: &job
    matchLabels:
      app.kubernetes.io/name: nagrad
      app.kubernetes.io/component: training
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{ podSelector: *job }]
      ports: [{ port: 7070 }]
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports: [{ port: 9090 }]
  egress:
    - to: [{ podSelector: *job }]
      ports: [{ port: 7070 }]
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
