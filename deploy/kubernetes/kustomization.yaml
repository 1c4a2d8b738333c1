# One training job, whose flags are in job.env. It needs the volume and the token of
# docs/deployment.md. Those are not part of it, so deleting the job deletes no data.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - job.yaml
  - service.yaml
  - network-policy.yaml

components:
  - image

configMapGenerator:
  - name: nagrad
    envs: [job.env]
    # Without a hash in its name, `kubectl delete -k` still finds it after job.env has changed.
    options: { disableNameSuffixHash: true }

replacements:
  - source: { kind: ConfigMap, fieldPath: data.NAGRAD_PODS }
    targets:
      - select: { kind: Job }
        fieldPaths: [spec.parallelism]

configurations:
  - names.yaml
