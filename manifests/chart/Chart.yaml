apiVersion: v2
name: davit
description: Makes a Kubernetes cluster cheaper without making it less safe.
type: application
version: 0.1.0
appVersion: 0.1.0
# The webhook's matchConditions are on by default from 1.28.
kubeVersion: ">=1.28.0-0"
