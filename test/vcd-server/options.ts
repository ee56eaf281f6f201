export interface NetworkOptions {
  name: string;
  /** The first three parts of each /24. Its gateway is .1. */
  subnets: string[];
  /** Whether .100 to .199 of the first subnet are a static pool. They are unless this is false. */
  pool?: boolean;
}

export interface TemplateOptions {
  name: string;
  /** Each VM's name, with its product sections as XML that uses the prefix `ovf`. */
  vms: Record<string, string>;
  /** The type of each VM's one card. By default, VMXNET3. */
  adapter?: string;
  /** Whether its VMs have guest customisation turned on. */
  customized?: boolean;
  /** They have one unless this is false. */
  cdDrive?: boolean;
}

export interface CatalogOptions {
  name: string;
  /** Whether other organisations can read it. */
  published?: boolean;
  /** The organisation that shares it, if it is not this one's own. */
  org?: string;
  templates: TemplateOptions[];
}

const ROUTER_PROPERTIES = `
  <ovf:ProductSection ovf:class="" ovf:instance="" ovf:required="true">
    <ovf:Info>What the router reads as it boots</ovf:Info>
    <ovf:Product>Router</ovf:Product>
    <ovf:Property ovf:key="hostname" ovf:type="string" ovf:userConfigurable="true" ovf:value="router">
      <ovf:Label>Host name</ovf:Label>
    </ovf:Property>
    <ovf:Property ovf:key="console" ovf:type="string" ovf:userConfigurable="true">
      <ovf:Value ovf:value="serial"/>
    </ovf:Property>
  </ovf:ProductSection>
  <ovf:ProductSection ovf:class="net" ovf:instance="1">
    <ovf:Info>The first interface</ovf:Info>
    <ovf:Property ovf:key="address" ovf:type="string" ovf:userConfigurable="true"/>
  </ovf:ProductSection>`;

export const DEFAULTS = {
  port: 0,
  /** What links begin with, as behind a proxy. By default, where the server listens. */
  publicUrl: undefined as string | undefined,
  versions: ['36.0', '37.0', '38.0.0-alpha', '33.0', '38.0'],
  org: 'acme',
  username: 'refit',
  password: 'test-password',
  apiToken: 'test-api-token',
  /** The answer to a login that has expired. */
  expiredStatus: 401 as 401 | 403,
  vdcs: ['east'],
  /** Every VDC has them all. */
  networks: [
    { name: 'mgmt', subnets: ['192.0.2'] },
    { name: 'data', subnets: ['198.51.100'] },
    { name: 'leased', subnets: ['203.0.113'], pool: false },
  ] as NetworkOptions[],
  catalogs: [
    { name: 'vnfs', templates: [{ name: 'edge', vms: { router: ROUTER_PROPERTIES, plain: '' } }] },
  ] as CatalogOptions[],
  /** Whether the user may see and edit affinity rules. */
  affinityRules: true,
  /** The first is the default. */
  storageProfiles: ['standard', 'fast'],
  /** Whether `apiToken` is a service account's, which is replaced each time that it is used. */
  rotatesToken: false,
  taskMs: 20,
  /** How long tasks take, by operation, in place of `taskMs`. */
  taskMsFor: {} as Record<string, number>,
  largestPage: 128,
  /** A copy of VMware's schemas, with `1.5/` and `schemas/` in it. Every request body is then validated. */
  xsdDir: process.env.REFIT_VCD_XSD_DIR,
};

export type Options = typeof DEFAULTS;

/** A compose copies disks. These are estimates, not measurements. */
export const REALISTIC_TASK_MS = {
  vdcComposeVapp: 120_000,
  vdcRecomposeVapp: 120_000,
  vappUpdateVm: 10_000,
  vdcUploadMedia: 15_000,
  vappInsertCdFloppy: 5000,
  vappDeploy: 20_000,
  vappUndeployPowerOff: 10_000,
  vdcDeleteMedia: 5000,
  vdcDeleteVapp: 20_000,
};
