# A broker alarm fails /readyz on every gateway at once. They have to stay in the Service, to answer reads and say 503.
# The HTTP port is the last that a gateway opens.
- op: replace
  path: /spec/template/spec/containers/0/readinessProbe
  value: { tcpSocket: { port: 8080 } }
