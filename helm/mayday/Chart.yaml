apiVersion: v2
name: mayday
description: An emergency gateway for Telematics Service Providers, on an external Postgres and Redis
type: application
version: 0.1.0
appVersion: "0.1.0"
# The preStop hook's `sleep` action.
kubeVersion: ">=1.30.0-0"
keywords: [ecall, sip, telematics]
