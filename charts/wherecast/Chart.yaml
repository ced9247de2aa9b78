apiVersion: v2
name: wherecast
description: Runs Wherecast forecasts on Kubernetes
type: application
version: 0.1.0
appVersion: 0.1.0
