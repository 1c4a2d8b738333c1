# The job of ../kubernetes with no volume: its data, checkpoint and model are in the bucket of
# bucket.env. It needs the two Secrets of docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../kubernetes

configMapGenerator:
  - name: nagrad
    behavior: merge
    envs: [bucket.env]
    options: { disableNameSuffixHash: true }

patches:
  - path: job.yaml
  - target: { kind: NetworkPolicy }
    patch: |
      # The ports of S3 and of MinIO. Add `to` if the store's addresses are known.
      - op: add
        path: /spec/egress/-
        value: { ports: [{ port: 443 }, { port: 9000 }] }
