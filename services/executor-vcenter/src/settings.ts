import { guestCustomizationOf, type Job } from '@refit/executor';
import type { VcenterConnector } from '@refit/runtime';

export const EXTENSION = 'VMWARE_VSPHERE_PARAMS';

export type Settings = Pick<VcenterConnector, 'folder' | 'resource_pool' | 'guest_customization'>;

/** The settings that a deployment's extension may give in place of the connector's. */
export function settingsOf(connector: VcenterConnector, { extensions }: Job): Settings {
  const given = (name: string): string | undefined => extensions[EXTENSION]?.[name]?.trim() || undefined;
  return {
    folder: given('FOLDER') ?? connector.folder,
    resource_pool: given('RESOURCE_POOL') ?? connector.resource_pool,
    guest_customization: guestCustomizationOf(connector, extensions, EXTENSION),
  };
}
