import { SoapFault } from './fault.ts';
import type { Session } from './session.ts';
import { type MoRef, type SoapFields, SoapValue } from './xml.ts';

const PAGE = 1000;
/** A VM's devices run to hundreds of elements, and a reply is parsed whole. */
const REFS_PER_CALL = 100;
const READ_PURPOSE = 'read its inventory';

/** A managed object, with the properties that were asked for. */
export interface ManagedObject {
  readonly ref: MoRef;
  get(path: string): SoapValue;
}

/** The properties to read, by type of object. */
export type PropertiesByType = Readonly<Record<string, readonly string[]>>;

/** A `TraversalSpec`: from an object of this type to the objects that this property refers to. */
export type Traversal = readonly [type: string, path: string];

/** Reads properties. It walks the inventory inside the one call, so it leaves no view behind on the server. */
export class PropertyCollector {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Leaves out objects that no longer exist. */
  async read(refs: readonly MoRef[], paths: readonly string[]): Promise<ManagedObject[]> {
    const entities: ManagedObject[] = [];
    for (let from = 0; from < refs.length; from += REFS_PER_CALL) {
      const some = refs.slice(from, from + REFS_PER_CALL);
      const objects = await this.#retrieve({
        propSet: [...new Set(some.map(({ type }) => type))].map((type) => ({ type, pathSet: paths })),
        objectSet: some.map((obj) => ({ obj })),
        reportMissingObjectsInResults: true,
      });
      for (const object of objects) {
        const [fault] = faultsOf(object);
        if (!fault) entities.push(managedObjectOf(object));
        else if (fault.kind !== 'ManagedObjectNotFound') throw fault;
      }
    }
    return entities;
  }

  /**
   * Every object of a wanted type that these traversals reach from `start`. A property that cannot be read is absent.
   */
  async walk(
    start: MoRef,
    traversals: readonly Traversal[],
    wanted: PropertiesByType,
  ): Promise<ManagedObject[]> {
    const onwards = traversals.map((traversal) => ({ name: traversal.join('.') }));
    const objects = await this.#retrieve({
      propSet: Object.entries(wanted).map(([type, pathSet]) => ({ type, pathSet })),
      objectSet: {
        obj: start,
        skip: true,
        selectSet: traversals.map(([type, path]) => ({
          $type: 'TraversalSpec',
          name: `${type}.${path}`,
          type,
          path,
          skip: false,
          selectSet: onwards,
        })),
      },
    });
    return objects.map(managedObjectOf);
  }

  /** Reads every page. The root folder is left out of the result, since it is added as a login check. */
  #retrieve(spec: SoapFields): Promise<SoapValue[]> {
    return this.#session.run(async (login) => {
      const page = async (method: string, parameters: SoapFields): Promise<SoapValue[]> => {
        const on = login.service('propertyCollector');
        const { value } = await login.send({ method, on, with: parameters, purpose: READ_PURPOSE });
        const objects = value.all('objects');
        // An expired login still gets its 200 here, with the fault in place of each property.
        const expired = objects.flatMap(faultsOf).find(({ kind }) => kind === 'NotAuthenticated');
        if (expired) throw expired;
        const token = value.get('token').text;
        return token ? objects.concat(await page('ContinueRetrievePropertiesEx', { token })) : objects;
      };
      // With an expired login, a walk can return nothing and no fault, which would read as "every VM is gone". So
      // each call also reads the root folder's name, which does fault without a login.
      const root = login.service('rootFolder');
      const loginCheck = { propSet: { type: root.type, pathSet: 'name' }, objectSet: { obj: root } };
      const objects = await page('RetrievePropertiesEx', {
        specSet: [spec, loginCheck],
        options: { maxObjects: PAGE },
      });
      return objects.filter((object) => object.get('obj').ref.id !== root.id);
    });
  }
}

function faultsOf(object: SoapValue): SoapFault[] {
  return object.all('missingSet').map((missing) => SoapFault.localized(READ_PURPOSE, missing.get('fault')));
}

function managedObjectOf(object: SoapValue): ManagedObject {
  const properties = new Map(object.all('propSet').map((each) => [each.get('name').text, each.get('val')]));
  return { ref: object.get('obj').ref, get: (path) => properties.get(path) ?? new SoapValue() };
}
