# The image of every pod.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

images:
  - name: nagrad
    newName: registry.example.com/nagrad
    newTag: 0.1.0
