# Keeps the HPA of one Deployment at 10 replicas or more in office hours, and lets it fall to 2 outside them.
apiVersion: autoscaling.stke.com/v1beta1
kind: CronHorizontalPodAutoscaler
metadata:
  name: office-hours
  namespace: shop
  annotations:
    platform.stke/adjust-hpa-min: "true"
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: web }
  timezone: Europe/Berlin
  jobs:
    - name: morning
      schedule: 0 30 7 ? * MON-FRI
      targetSize: 10
      excludeDates: ["12-24..01-01"]
    - name: evening
      schedule: 0 0 19 * * ?
      targetSize: 2
