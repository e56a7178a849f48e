# Bounds for the pods of one Deployment. They apply once the namespace or the pod has the label davit.io/right-size.
apiVersion: autoscaling.crane.io/v1alpha1
kind: EffectiveVerticalPodAutoscaler
metadata:
  name: web
  namespace: shop
spec:
  targetRef: { apiVersion: apps/v1, kind: Deployment, name: web }
  resourcePolicy:
    containerPolicies:
      - containerName: "*"
        minAllowed: { cpu: 800m, memory: 256Mi }
        maxAllowed: { cpu: "4", memory: 8Gi }
      - containerName: istio-proxy
        mode: "Off"
