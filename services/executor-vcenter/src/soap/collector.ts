import { Fault } from './fault.ts';
import type { Session } from './session.ts';
import { Data, type Fields, type Ref } from './xml.ts';

const PAGE = 1000;
/** A VM's devices run to hundreds of elements, and a reply is parsed whole. */
const REFS_PER_CALL = 100;
const DOING = 'read its inventory';

/** A managed object, with the properties that were asked for. */
export interface Entity {
  readonly ref: Ref;
  get(path: string): Data;
}

/** The properties to read, by type of object. */
export type Wanted = Readonly<Record<string, readonly string[]>>;

/** From an object of this type, on to those that this property refers to. */
export type Hop = readonly [type: string, path: string];

/** Reads properties. It walks the inventory inside the one call, so it leaves no view behind on the server. */
export class Collector {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Leaves out objects that no longer exist. */
  async read(refs: readonly Ref[], paths: readonly string[]): Promise<Entity[]> {
    const entities: Entity[] = [];
    for (let from = 0; from < refs.length; from += REFS_PER_CALL) {
      const some = refs.slice(from, from + REFS_PER_CALL);
      const objects = await this.#retrieve({
        propSet: [...new Set(some.map(({ type }) => type))].map((type) => ({ type, pathSet: paths })),
        objectSet: some.map((obj) => ({ obj })),
        reportMissingObjectsInResults: true,
      });
      for (const object of objects) {
        const [fault] = faultsOf(object);
        if (!fault) entities.push(entityOf(object));
        else if (fault.kind !== 'ManagedObjectNotFound') throw fault;
      }
    }
    return entities;
  }

  /** Everything wanted that any series of these hops reaches. A property that cannot be read is absent. */
  async walk(start: Ref, hops: readonly Hop[], wanted: Wanted): Promise<Entity[]> {
    const onwards = hops.map((hop) => ({ name: hop.join('.') }));
    const objects = await this.#retrieve({
      propSet: Object.entries(wanted).map(([type, pathSet]) => ({ type, pathSet })),
      objectSet: {
        obj: start,
        skip: true,
        selectSet: hops.map(([type, path]) => ({
          $type: 'TraversalSpec',
          name: `${type}.${path}`,
          type,
          path,
          skip: false,
          selectSet: onwards,
        })),
      },
    });
    return objects.map(entityOf);
  }

  /** Gives no folders. */
  #retrieve(spec: Fields): Promise<Data[]> {
    return this.#session.run(async (login) => {
      const page = async (method: string, parameters: Fields): Promise<Data[]> => {
        const on = login.service('propertyCollector');
        const { value } = await login.send({ method, on, with: parameters, doing: DOING });
        const objects = value.all('objects');
        // An expired login still gets its 200 here, with the fault in place of each property.
        const expired = objects.flatMap(faultsOf).find(({ kind }) => kind === 'NotAuthenticated');
        if (expired) throw expired;
        const token = value.get('token').text;
        return token ? objects.concat(await page('ContinueRetrievePropertiesEx', { token })) : objects;
      };
      // Without a login a walk may reach nothing, which would read as "all gone". The root's name always faults.
      const root = login.service('rootFolder');
      const witness = { propSet: { type: root.type, pathSet: 'name' }, objectSet: { obj: root } };
      const objects = await page('RetrievePropertiesEx', {
        specSet: [spec, witness],
        options: { maxObjects: PAGE },
      });
      return objects.filter((object) => object.get('obj').ref.type !== root.type);
    });
  }
}

function faultsOf(object: Data): Fault[] {
  return object.all('missingSet').map((missing) => Fault.localized(DOING, missing.get('fault')));
}

function entityOf(object: Data): Entity {
  const properties = new Map(object.all('propSet').map((each) => [each.get('name').text, each.get('val')]));
  return { ref: object.get('obj').ref, get: (path) => properties.get(path) ?? new Data() };
}
