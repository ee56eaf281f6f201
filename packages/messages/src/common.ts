import { z } from 'zod';

/** The version of every message. The records that Refit stores have a version of their own. */
export const FORMAT = 1;
export const formatSchema = z.literal(FORMAT);

/** A time as every message gives it, which is the form of ESC's `eventTime`. */
export function timeText(epochMs: number): string {
  return new Date(epochMs).toISOString().replace('Z', '+00:00');
}

export const deploymentRefSchema = z.object({ tenant: z.string(), name: z.string() });
export type DeploymentRef = z.infer<typeof deploymentRefSchema>;

export const vimTypeSchema = z.enum(['OPENSTACK', 'VMWARE_VSPHERE', 'VMWARE_VCD']);
export type VimType = z.infer<typeof vimTypeSchema>;

/** Where resources live: a connector and, if not its default, a project (or organisation), VDC or datacenter. */
export const siteSchema = z.object({
  vim: z.string(),
  project: z.string().optional(),
  vdc: z.string().optional(),
  datacenter: z.string().optional(),
});
export type Site = z.infer<typeof siteSchema>;

export function siteKey({ vim, project, vdc, datacenter }: Site): string {
  return JSON.stringify([vim, project, vdc, datacenter]);
}

/** Makes a user's text safe as one word of a routing key, a queue's name or a Redis key. */
export function escapeWord(text: string): string {
  return text.replace(/[.*#%]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function deploymentKey({ tenant, name }: DeploymentRef): string {
  return `${escapeWord(tenant)}.${escapeWord(name)}`;
}

export function parseDeploymentKey(key: string): DeploymentRef {
  const [tenant = '', name = ''] = key.split('.').map(decodeURIComponent);
  return { tenant, name };
}
