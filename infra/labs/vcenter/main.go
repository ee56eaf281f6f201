// Debian ships VMware's simulator as a library with no main. This one only seeds and serves it.
package main

import (
	"context"
	"crypto/tls"
	"log"
	"net/url"
	"os"
	"time"

	"github.com/vmware/govmomi/find"
	"github.com/vmware/govmomi/object"
	"github.com/vmware/govmomi/simulator"
	"github.com/vmware/govmomi/vim25"
	"github.com/vmware/govmomi/vim25/types"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
func must[T any](v T, err error) T { check(err); return v }

func main() {
	ctx, m := context.Background(), simulator.VPX()
	m.Host, m.Machine, m.Autostart = 0, 2, false // one three-host cluster, two powered-off VMs
	check(m.Create())

	f := find.NewFinder(must(vim25.NewClient(ctx, m.Service)))
	f.SetDatacenter(must(f.DefaultDatacenter(ctx)))
	host := must(f.HostSystem(ctx, "DC0_C0_H0"))
	for _, name := range []string{"mgmt", "MgtNetwork"} {
		check(must(host.ConfigManager().NetworkSystem(ctx)).AddPortGroup(ctx,
			types.HostPortGroupSpec{Name: name, VswitchName: "vSwitch0"}))
	}
	dvs := must(f.Network(ctx, "DVS0")).(*object.DistributedVirtualSwitch)
	for _, name := range []string{"data-a", "data-b", "VNFNetwork"} {
		check(must(dvs.AddPortgroup(ctx, []types.DVPortgroupConfigSpec{{Name: name, Type: "earlyBinding"}})).Wait(ctx))
	}
	for old, name := range map[string]string{"DC0_C0_RP0_VM0": "cirros", "DC0_C0_RP0_VM1": "cirros-nonic"} {
		vm := must(f.VirtualMachine(ctx, old))
		if name == "cirros-nonic" {
			check(vm.RemoveDevice(ctx, false, must(vm.Device(ctx)).Find("ethernet-0")))
		}
		check(must(vm.Reconfigure(ctx, types.VirtualMachineConfigSpec{Name: name})).Wait(ctx))
		check(vm.MarkAsTemplate(ctx))
	}
	pool := must(f.ResourcePool(ctx, "DC0_C0/Resources")).Reference()
	for _, name := range []string{"Templates", "Archive"} {
		folder := must(must(f.Folder(ctx, "vm")).CreateFolder(ctx, name))
		check(must(must(f.VirtualMachine(ctx, "cirros-nonic")).Clone(ctx, folder, "router", types.VirtualMachineCloneSpec{
			Location: types.VirtualMachineRelocateSpec{Pool: &pool}, Template: true})).Wait(ctx))
	}
	must(must(f.Folder(ctx, "vm")).CreateFolder(ctx, "vnfs"))
	must(must(f.ResourcePool(ctx, "DC0_C0/Resources")).Create(ctx, "gold", types.DefaultResourceConfigSpec()))
	networks := simulator.Map.Get(must(f.Folder(ctx, "network")).Reference()).(*simulator.Folder)
	check(networks.AddOpaqueNetwork(types.OpaqueNetworkSummary{NetworkSummary: types.NetworkSummary{Name: "overlay"}}))

	simulator.SessionIdleTimeout = must(time.ParseDuration(os.Getenv("LAB_IDLE")))
	simulator.Trace = os.Getenv("LAB_TRACE") == "1"
	m.Service.TLS = &tls.Config{Certificates: []tls.Certificate{must(tls.LoadX509KeyPair("cert.pem", "key.pem"))}}
	m.Service.Listen = &url.URL{Host: "127.0.0.1:" + os.Getenv("LAB_PORT"),
		User: url.UserPassword(os.Getenv("VCENTER_USERNAME"), os.Getenv("VCENTER_PASSWORD"))}
	m.Service.NewServer()
	check(os.WriteFile("ready", nil, 0o600))
	select {}
}
