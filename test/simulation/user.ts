import type { DeploymentView, RequestOptions } from '@refit/messages';
import { sleep } from '@refit/runtime';
import type { CachedState } from '@refit/store';
import { viewOf } from '@refit/workflow';
import { expect } from 'vitest';
import { NOTHING, ownerOf } from '../support/agreement.ts';
import { expectConsistentHistory } from '../support/audit.ts';
import { TENANT, undeploy } from '../support/documents.ts';
import { settings, type World } from './world.ts';

export const NAME = 'dep';
const LONGEST_REQUEST_MS = 300_000;

export interface Sent {
  readonly id: string;
  readonly at: number;
  readonly body: {
    serviceAction?: { actionType: string };
    vmAction?: { actionType: string; vmName: string };
    retry?: { requestId: string };
  };
  readonly options: RequestOptions;
}

/** A user of one deployment in the world. */
export class User {
  readonly sent: Sent[] = [];
  readonly #owner = ownerOf(settings.REFIT_NAMESPACE, NAME);
  #cached?: CachedState;
  #seen?: { position: string; view?: DeploymentView };

  constructor(readonly world: World) {}

  async submit(body: object, options: RequestOptions = {}) {
    const id = `r${this.sent.length + 1}`;
    this.sent.push({ id, at: Date.now(), body, options });
    await this.world.send(id, body, options);
    return id;
  }

  resultOf(id: string) {
    return this.world.results.find((result) => result.id === id);
  }

  async ended(id: string) {
    for (const end = Date.now() + LONGEST_REQUEST_MS; Date.now() < end; await sleep(100)) {
      const result = this.resultOf(id);
      if (result) return result;
    }
    throw new Error(`Request ${id} had not ended after ${LONGEST_REQUEST_MS / 1000} s.`);
  }

  async send(body: object, options?: RequestOptions) {
    return this.ended(await this.submit(body, options));
  }

  async view() {
    // The checks look at every call on a VM, so only the records that have changed are read.
    const loaded = await this.world.ledger.deployments.load({ tenant: TENANT, name: NAME }, this.#cached);
    this.#cached = loaded;
    if (loaded.position !== this.#seen?.position)
      this.#seen = { position: loaded.position, view: viewOf(loaded.state) };
    return this.#seen.view;
  }

  vim() {
    return this.world.cloud.inventory({ owner: this.#owner });
  }

  /** Undeploys, and checks that nothing is left on the VIM or under way in the store. */
  async leave() {
    const { world } = this;
    if (await this.view()) expect((await this.send(undeploy(NAME))).status).toBe('succeeded');
    await sleep(100);
    expect([await this.view(), world.cloud.inventory()]).toEqual([undefined, NOTHING]);
    const pending = await world.store.read([
      { ask: 'members', sortedSet: 'reminders' },
      { ask: 'table', table: 'outbox' },
      { ask: 'table', table: 'watches' },
      { ask: 'table', table: 'vms' },
    ]);
    expect([...pending.flatMap((some) => [...some]), ...world.errors, await world.parked()]).toEqual([0]);
    const ids = this.sent.map(({ id }) => id);
    expectConsistentHistory(ids, world.results, world.events);
  }
}
