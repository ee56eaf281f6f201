import type { VcenterConnector } from '@refit/runtime';
import { Collector, type Entity, type Hop, type Wanted } from './soap/collector.ts';
import type { Session } from './soap/session.ts';
import type { Fields, Ref } from './soap/xml.ts';

/** One connector's vCenter. It keeps nothing but the login, so what it says is never stale. */
export class Vcenter {
  readonly connector: VcenterConnector;
  readonly session: Session;
  readonly collector: Collector;
  readonly #listings = new Map<string, Promise<Entity[]>>();

  constructor(connector: VcenterConnector, session: Session) {
    this.connector = connector;
    this.session = session;
    this.collector = new Collector(session);
  }

  /** A walk that steps share while it is under way. It may have begun earlier, so it is for what Refit never changes. */
  list(start: Ref, hops: readonly Hop[], wanted: Wanted): Promise<Entity[]> {
    const key = JSON.stringify([start, hops, wanted]);
    const listing =
      this.#listings.get(key) ??
      this.collector.walk(start, hops, wanted).finally(() => this.#listings.delete(key));
    this.#listings.set(key, listing);
    return listing;
  }

  /** Asks vCenter's own index, which costs the same however many VMs there are. */
  async search(method: 'FindByUuid' | 'FindChild', parameters: Fields): Promise<Ref | undefined> {
    const { value } = await this.session.run((login) =>
      login.send({
        method,
        on: login.service('searchIndex'),
        with: parameters,
        doing: 'search its inventory',
      }),
    );
    return value.present ? value.ref : undefined;
  }
}
