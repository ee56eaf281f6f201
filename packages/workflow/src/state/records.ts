import type {
  Handle,
  Instance,
  NetworkSpec,
  Nic,
  PowerState,
  RequestOptions,
  ServiceState,
  Site,
} from '@refit/messages';
import type { Day0, Interface, Kpi, Volume } from '@refit/model';
import type { Hook, Stage } from '../config/hooks.ts';
import type { Intent, Request } from './input.ts';
import type { VmStatus } from './vm-status.ts';

/** A deployment's counters and status. It outlives an undeploy, so that events and revisions go on counting if the name is deployed again. */
export interface Head {
  /** ESC's `depid`. */
  readonly id: string;
  readonly tenantId?: string;
  /** Absent while nothing is deployed. */
  readonly state?: ServiceState;
  readonly revision: number;
  /** The revision with which the name was last deployed. Earlier ones belong to a deployment that is gone. */
  readonly firstRevision?: number;
  /** Of the last event. */
  readonly seq: number;
  /** A source of numbers that are never used twice. */
  readonly serial: number;
  /** The ids of the requests that wait, in order. */
  readonly queue: readonly string[];
  /** Groups that a plan left short of their configuration, and `NETWORKS` if it left the networks so. */
  readonly unfinished: readonly string[];
  /** Those of `unfinished` whose request was cancelled. A recovery must not finish what an operator stopped. */
  readonly cancelled?: readonly string[];
  /** The connector for groups without a locator. It is fixed at the deploy, so that reordering `vims` moves nothing. */
  readonly defaultVim?: string;
}

/** What a VM is made from. A VM is out of date when its template is not its group's. */
export interface VmTemplate {
  /** Empty, like its id, if the VM boots from a volume that exists already. */
  readonly image: string;
  readonly imageId: string;
  readonly flavor?: string;
  readonly flavorId?: string;
  readonly day0: readonly Day0[];
  /** True once a VM made from it has come alive. False while all that were tried have failed. */
  readonly boots?: boolean;
}

export interface VmNic {
  readonly mark: string;
  readonly name: string;
  /** The group's interface as it was when this one was made. */
  readonly declared: Interface;
  /** This VM has the interface's own addresses. */
  readonly own: boolean;
  readonly ip?: string;
  readonly mac?: string;
  /** The ids of the networks that it names, apart from the deployment's own. */
  readonly networkIds: readonly (readonly [name: string, id: string])[];
  /** As the VIM last reported it. */
  readonly actual?: Nic;
  /** While it has no port: the one whose addresses it is to get. They outlast an attachment that fails. */
  readonly previous?: Nic;
  /** Its port has been detached, to be attached again after another. */
  readonly unplugged?: boolean;
}

export function nicOf({ nics }: { nics?: readonly VmNic[] }, nicid: number): VmNic | undefined {
  return nics?.find(({ declared }) => declared.nicid === nicid);
}

export interface VmVolume extends Handle {
  /** The group's volume as it was when this one was made. */
  readonly declared: Volume;
  /** What it is filled from. */
  readonly imageId?: string;
  /** It may not be attached, because attaching or detaching it has not ended. */
  readonly inDoubt?: boolean;
}

/** A port or a volume: something that Refit makes for a VM, and that outlives the VM's instance. */
export interface Device extends Handle {
  readonly kind: 'port' | 'volume';
}

/** The devices that a VM is not using: made ahead of their use, or kept until a plan has succeeded. They may outlive the VM. */
export interface Spares {
  readonly vm: string;
  readonly group: string;
  readonly site: Site;
  readonly devices: readonly Device[];
}

/** The stages whose hooks a VM, or the deployment itself, has still to run. */
export interface OwedHooks {
  /** `DEPLOYMENT` for the deployment's own. */
  readonly vm: string;
  readonly stages: readonly Stage[];
  /** The resume hooks from when it was drained, in case an edit takes them away. They are dropped if they fail. */
  readonly resume?: readonly Hook[];
  /** Refit has tried them, and does not try again by itself. */
  readonly tried?: boolean;
  readonly failure?: string;
}

/** All that is needed to make a VM, or to make it again. */
export interface VmDefinition {
  readonly name: string;
  readonly group: string;
  /** The lowest number that was free in its group. */
  readonly index: number;
  /** Orders the deployment's VMs by age. */
  readonly born: number;
  readonly site: Site;
  /** A key of `templates`. */
  readonly template: string;
  /** Which value it has of each day-0 variable that has several. If one is not listed, the one at `index`. */
  readonly valueIndexes?: Readonly<Record<string, number>>;
  /** Its instance's. Each new instance gets a new one. */
  readonly mark: string;
  /** In nicid order. */
  readonly nics: readonly VmNic[];
  /** In volid order. */
  readonly volumes?: readonly VmVolume[];
  /** An operator has turned its monitoring off. */
  readonly muted?: boolean;
  /** The software that it runs. If absent, its group's. `partial` means that an upgrade of it has not ended. */
  readonly software?: { readonly version?: string; readonly partial?: boolean };
}

export interface KpiReading {
  readonly kpi: string;
  readonly holds: boolean;
  readonly measured?: string;
  readonly at: number;
}

export interface Vm extends VmDefinition {
  /** Only `changeVm` changes it. */
  readonly status: VmStatus;
  /** While an operation is with the VIM: the status to go back to if the VIM refuses. */
  readonly statusBefore?: VmStatus;
  /** Absent until the VIM has made it, and between the halves of a replacement. */
  readonly instance?: Omit<Instance, 'nics'>;
  /** What the VIM said when it was last asked. The next operation on the VM clears it. */
  readonly power?: PowerState;
  /** The mark of its instance that was last alive. Absent if none ever was. */
  readonly lastAlive?: string;
  /** When its liveness KPI stopped holding. It stays set through a recovery, until the VM is alive. */
  readonly downSince?: number;
  /** The liveness KPI from before an edit. It judges this VM until the group's present one has held here. */
  readonly formerKpi?: Kpi;
  /** Of its watch. Verdicts from any other are out of date. */
  readonly generation: number;
  /** While set, monitors probe it at once and often, and report it down only after this time. */
  readonly proveBy?: number;
  readonly readings: readonly KpiReading[];
  /** The last step that waited on its readings. */
  readonly step?: string;
}

/** Its present instance has been alive, so its disk may hold something of value. */
export function hasBeenAlive({ instance, mark, lastAlive }: Vm): boolean {
  return instance !== undefined && lastAlive === mark;
}

interface ResourceBase {
  readonly key: string;
  readonly site: Site;
  readonly mark: string;
  readonly name: string;
  /** Absent until the VIM has made it. */
  readonly id?: string;
}

export interface NetworkResource extends ResourceBase {
  readonly kind: 'network';
  readonly shared?: boolean;
  readonly adminState: boolean;
  readonly provider?: NetworkSpec['provider'];
}

export interface SubnetResource extends ResourceBase {
  readonly kind: 'subnet';
  readonly network: string;
  readonly cidr: string;
  readonly dhcp: boolean;
  readonly gateway?: string;
}

export interface PlacementResource extends ResourceBase {
  readonly kind: 'placement';
  readonly type: 'affinity' | 'anti_affinity';
  readonly strict: boolean;
  /** The ids of the VMs that the VIM's rule was last given. */
  readonly members: readonly string[];
}

export function networkKey(name: string): string {
  return JSON.stringify(['network', name]);
}

export function subnetKey(network: string, subnet: string): string {
  return JSON.stringify(['subnet', network, subnet]);
}

/** What a deployment has on a VIM besides VMs and their ports. */
export type Resource = NetworkResource | SubnetResource | PlacementResource;

export interface QueuedRequest {
  readonly request: Request;
  /** Alarms raised up to this time go before it. */
  readonly at: number;
}

/** A reading that rules have yet to act on. Alarms wait while a plan runs. */
export interface Alarm {
  readonly vm: string;
  readonly kpi: string;
  readonly at: number;
}

/** The recent automatic recoveries of one VM, or the failed and reversed scalings of one group. */
export interface AutomaticTries {
  readonly group: string;
  /** Absent for scalings. */
  readonly vm?: string;
  /** When each ended. */
  readonly times: readonly number[];
  /** The direction of the last scaling. */
  readonly by?: 1 | -1;
  /** No further try is made until this KPI's alarm ends, or an operator acts on the group. */
  readonly suspendedFor?: string;
}

/** The last request that failed or was cancelled. */
export interface LastFailure {
  /** The ids under which it can be retried: its own, and those of retries that failed in turn. */
  readonly ids: readonly string[];
  /** What remains to be done. */
  readonly intent: Intent;
  readonly options: RequestOptions;
}
