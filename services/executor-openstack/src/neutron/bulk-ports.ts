import { Interruption, type Job } from '@refit/executor';
import { sleep } from '@refit/runtime';
import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { ApiError } from '../api/errors.ts';
import { ownershipText } from '../ownership.ts';
import type { Collection, Resource } from './collection.ts';
import type { Subnet } from './subnets.ts';

/** Long enough to gather the ports of steps that a plan sends together. */
const WINDOW_MS = 10;
/** One of Neutron's workers makes all the ports of a call, so small calls keep more of them busy. */
const PORTS_PER_CALL = 5;
/** Addresses that must be free besides, for whoever else is making ports just then. */
const SPARE_ADDRESSES = 64;

interface Order {
  readonly job: Job;
  readonly mark: string;
  readonly name: string;
}

/**
 * Makes the ports of concurrent jobs in shared calls, which cost Neutron a third less work. If such a call fails midway,
 * Neutron keeps the addresses that it has taken, for good. So this is only for ports that ask for nothing but an address,
 * on a subnet that is seen to have plenty.
 */
export class BulkPorts<Port extends Resource> {
  readonly #ports: Collection<Port>;
  /** By subnet. */
  readonly #batches = new Map<string, { orders: Order[]; calls: Promise<Promise<Port[]>[]> }>();

  constructor(ports: Collection<Port>) {
    this.#ports = ports;
  }

  /** `subnets` are all those of the port's network. Undefined if the port was not made, and is to be made by itself. */
  async create(order: Order, subnets: readonly Subnet[]): Promise<Port | undefined> {
    const [subnet, ...others] = subnets;
    if (!subnet || others.length > 0 || subnet.segment_id || subnet.cidr.includes(':')) return undefined;
    const { orders, calls } = this.#batches.get(subnet.id) ?? this.#open(subnet);
    const place = orders.push(order) - 1;
    const made = await (await calls)[Math.floor(place / PORTS_PER_CALL)];
    return made?.find(({ description }) => description === ownershipText(order.job, order.mark));
  }

  #open(subnet: Subnet): { orders: Order[]; calls: Promise<Promise<Port[]>[]> } {
    const orders: Order[] = [];
    const calls = sleep(WINDOW_MS).then(async () => {
      this.#batches.delete(subnet.id);
      if (orders.length < 2 || (await this.#freeAddresses(subnet)) < orders.length + SPARE_ADDRESSES)
        return [];
      return Array.from({ length: Math.ceil(orders.length / PORTS_PER_CALL) }, (_, at) =>
        this.#send(subnet, orders.slice(at * PORTS_PER_CALL, (at + 1) * PORTS_PER_CALL)),
      );
    });
    this.#batches.set(subnet.id, { orders, calls });
    return { orders, calls };
  }

  /** At least this many. Only a network's owner is shown all of its ports. */
  async #freeAddresses({ network_id, project_id, allocation_pools }: Subnet): Promise<number> {
    const { api } = this.#ports;
    if (project_id !== (await api.projectId()) && !(await api.isAdmin())) return 0;
    const call = { name: 'list ports', path: ['ports'], query: { network_id, fields: ['id', 'fixed_ips'] } };
    const ports = await api.list(call, 'ports', z.object({ fixed_ips: z.array(z.unknown()) }));
    const number = (address: string): number =>
      Buffer.from(ipaddr.parse(address).toByteArray()).readUInt32BE();
    const size = allocation_pools.reduce((sum, { start, end }) => sum + number(end) - number(start) + 1, 0);
    return size - ports.flatMap(({ fixed_ips }) => fixed_ips).length;
  }

  async #send({ network_id }: Subnet, orders: readonly Order[]): Promise<Port[]> {
    try {
      return await this.#ports.createAll(orders, { network_id });
    } catch (thrown) {
      // Nothing was made. The refusal, or the lapsed lease, may concern only some of the jobs.
      if (thrown instanceof Interruption || (thrown instanceof ApiError && thrown.status < 500)) return [];
      throw thrown;
    }
  }
}
