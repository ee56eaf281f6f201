import { VimError } from '@refit/executor';
import type { VcenterConnector } from '@refit/runtime';

export type Size = VcenterConnector['flavors'][string];

/** A connector that defines no flavors takes any name. */
export function hasFlavor({ flavors }: VcenterConnector, name: string): boolean {
  return Object.keys(flavors).length === 0 || Object.hasOwn(flavors, name);
}

/** Undefined if the VM keeps the template's size. */
export function sizeOf(connector: VcenterConnector, flavor: string | undefined): Size | undefined {
  if (flavor === undefined) return undefined;
  if (!hasFlavor(connector, flavor))
    throw new VimError(
      `The VIM "${connector.id}" has no flavor "${flavor}". Add it to the connector's flavors.`,
    );
  return Object.hasOwn(connector.flavors, flavor) ? connector.flavors[flavor] : undefined;
}
