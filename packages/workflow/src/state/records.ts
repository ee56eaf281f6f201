import type { FORMAT, Instance, Nic, RequestOptions, ServiceState, Site, VmState } from '@refit/messages';
import type { Day0, Interface } from '@refit/model';
import type { Intent, Request } from '../input.ts';

/** Outlives an undeploy, so that events and revisions go on counting if the name is deployed again. */
export interface Head {
  readonly format: typeof FORMAT;
  /** ESC's `depid`. */
  readonly id: string;
  readonly tenantId?: string;
  /** Absent while nothing is deployed. */
  readonly state?: ServiceState;
  readonly revision: number;
  /** Of the last event. */
  readonly seq: number;
  /** A source of numbers that are never used twice. */
  readonly serial: number;
  /** The ids of the requests that wait, in order. */
  readonly queue: readonly string[];
  /** Groups that a plan left short of their configuration, and `NETWORKS` if it left the networks so. */
  readonly unfinished: readonly string[];
}

/** Stands for the deployment's networks among the names of groups, none of which is empty. */
export const NETWORKS = '';

/** What a VM is made from. A VM is out of date when its build is not its group's. */
export interface Build {
  readonly image: string;
  readonly imageId: string;
  readonly flavor?: string;
  readonly flavorId?: string;
  readonly day0: readonly Day0[];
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
}

export function nicOf({ nics }: { nics?: readonly VmNic[] }, nicid: number): VmNic | undefined {
  return nics?.find(({ declared }) => declared.nicid === nicid);
}

/** All that is needed to make a VM, or to make it again. */
export interface Blueprint {
  readonly name: string;
  readonly group: string;
  /** The lowest number that was free in its group. It picks the VM's day-0 values. */
  readonly index: number;
  /** Orders the deployment's VMs by age. */
  readonly born: number;
  readonly site: Site;
  /** A key of `builds`. */
  readonly build: string;
  readonly mark: string;
  /** In nicid order. */
  readonly nics: readonly VmNic[];
}

export interface Reading {
  readonly kpi: string;
  readonly holds: boolean;
  readonly measured?: string;
  readonly at: number;
}

export interface Vm extends Blueprint {
  readonly state: VmState;
  /** Absent until the VIM has made it, and between the halves of a redeploy. */
  readonly instance?: Omit<Instance, 'nics'>;
  /** An operator has turned its monitoring off. */
  readonly muted?: boolean;
  /** Of its watch. Verdicts from any other are out of date. */
  readonly generation: number;
  readonly bootingUntil?: number;
  readonly readings: readonly Reading[];
  /** The last step that waited on its readings. */
  readonly step?: string;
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

/** What a deployment has on a VIM besides VMs and their ports. */
export type Resource = NetworkResource | SubnetResource | PlacementResource;

export interface Queued {
  readonly request: Request;
  readonly at: number;
}

/** A reading that rules have yet to act on. They wait while a plan runs. */
export interface Alarm {
  readonly vm: string;
  readonly kpi: string;
  readonly at: number;
}

/** The last request that failed or was cancelled. */
export interface Setback {
  /** The ids under which it can be retried: its own, and those of retries that failed in turn. */
  readonly ids: readonly string[];
  /** What remains to be done. */
  readonly intent: Intent;
  readonly options: RequestOptions;
}
