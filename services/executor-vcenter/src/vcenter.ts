import type { VcenterConnector } from '@refit/runtime';
import {
  type ManagedObject,
  type PropertiesByType,
  PropertyCollector,
  type Traversal,
} from './soap/property-collector.ts';
import type { Session } from './soap/session.ts';
import type { MoRef, SoapFields, SoapValue } from './soap/xml.ts';

/** One connector's vCenter. It keeps nothing but the login, so what it says is never stale. */
export class Vcenter {
  readonly connector: VcenterConnector;
  readonly session: Session;
  readonly collector: PropertyCollector;
  readonly #listings = new Map<string, Promise<ManagedObject[]>>();

  constructor(connector: VcenterConnector, session: Session) {
    this.connector = connector;
    this.session = session;
    this.collector = new PropertyCollector(session);
  }

  /**
   * A `walk` whose result concurrent callers share. It may have started before this call, so use it only for objects
   * that Refit never changes.
   */
  list(start: MoRef, traversals: readonly Traversal[], wanted: PropertiesByType): Promise<ManagedObject[]> {
    const key = JSON.stringify([start, traversals, wanted]);
    const listing =
      this.#listings.get(key) ??
      this.collector.walk(start, traversals, wanted).finally(() => this.#listings.delete(key));
    this.#listings.set(key, listing);
    return listing;
  }

  /** `filter` is an `EventFilterSpec`. */
  async events(filter: SoapFields): Promise<readonly SoapValue[]> {
    const { returned } = await this.session.run((login) =>
      login.send({
        method: 'QueryEvents',
        on: login.service('eventManager'),
        with: { filter },
        purpose: 'list its events',
      }),
    );
    return returned;
  }

  /** Asks vCenter's own index, which costs the same however many VMs there are. */
  async search(method: 'FindByUuid' | 'FindChild', parameters: SoapFields): Promise<MoRef | undefined> {
    const { value } = await this.session.run((login) =>
      login.send({
        method,
        on: login.service('searchIndex'),
        with: parameters,
        purpose: 'search its inventory',
      }),
    );
    return value.present ? value.ref : undefined;
  }
}
