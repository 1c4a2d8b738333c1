# The Service's selector names the Job, and must follow it through a namePrefix or a nameSuffix.
nameReference:
  - kind: Job
    fieldSpecs:
      - kind: Service
        path: spec/selector/job-name
