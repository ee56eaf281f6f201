# Each connector needs a trigger in scaling.yaml, whose value is the connector's concurrency.
vims:
  - { id: openstack, type: OPENSTACK, cloud: prod, concurrency: 32 }
  - id: vcenter
    type: VMWARE_VSPHERE
    url: https://vc.example/sdk
    username: refit
    password_env: VCENTER_PASSWORD
    concurrency: 32
  - id: vcd
    type: VMWARE_VCD
    url: https://vcd.example
    org: ops
    vdc: edge
    token_env: VCD_TOKEN
    concurrency: 32
