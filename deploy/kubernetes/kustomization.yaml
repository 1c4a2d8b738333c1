# One training job. docs/deployment.md says how to supply the image, the token and the data.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - server.yaml
  - worker.yaml
  - volume.yaml
  - network-policy.yaml

# Uncomment for a second server.
# components: [shards]

images:
  - name: nagrad
    newName: registry.example.com/nagrad
    newTag: 0.1.0

configMapGenerator:
  # The job, for the first server: any flag, as a variable.
  - name: nagrad-job
    literals:
      - NAGRAD_WORKERS=3
      - NAGRAD_CHECKPOINT=/volume/checkpoint
      - NAGRAD_DISCARD_CHECKPOINT=true

patches:
  - path: job-patch.yaml
    target: { kind: Job }
