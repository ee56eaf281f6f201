# Every service reads this folder, so it holds no credentials. With no `vims`, the simulator stands in for all three types.
#
# vims:
#   - { id: openstack, type: OPENSTACK, cloud: prod }  # an entry of ../openstack/clouds.yaml
#   - { id: vcenter, type: VMWARE_VSPHERE, url: "https://vc.example/sdk", username: refit, password_env: VCENTER_PASSWORD }
#   - { id: vcd, type: VMWARE_VCD, url: "https://vcd.example", org: ops, vdc: edge, token_env: VCD_TOKEN }
