import { isAbsolute } from 'node:path';
import { type ActionSpec, withoutOverrides } from '@refit/messages';
import type { Deployment, LifecycleAction, LifecyclePolicy } from '@refit/model';
import { checkUrl, isInside, NotAllowed } from '@refit/runtime/allow-list';
import { groupNamed, propertiesOf } from './accessors.ts';
import type { Environment } from './environment.ts';

// A hook is an action of a lifecycle policy, at one of the policy's stages.

const DEPLOYMENT_STAGES = {
  preDeploy: 'LCS::PRE_DEPLOY',
  deployed: 'LCS::POST_DEPLOY_ALIVE',
  deployFailed: 'LCS::DEPLOY_ERR',
} as const;

export const STAGES = {
  ...DEPLOYMENT_STAGES,
  vmAlive: 'LCS::DEPLOY::POST_VM_ALIVE',
  recoveryFailed: 'LCS::POST_DEPLOY::VM_RECOVERY_ERR',
  redeployFailed: 'LCS::POST_DEPLOY::VM_RECOVERY_REDEPLOY_ERR',
  preDetach: 'LCS::DEPLOY_UPDATE::VM_PRE_VOLUME_DETACH',
  attached: 'LCS::DEPLOY_UPDATE::VM_VOLUME_ATTACHED',
  upgrade: 'LCS::DEPLOY_UPDATE::VM_SOFTWARE_VERSION_UPDATED',
  postUpgrade: 'LCS::DEPLOY_UPDATE::POST_VM_SOFTWARE_VERSION_UPDATED',
  drain: 'REFIT::VM_DRAIN',
  resume: 'REFIT::VM_RESUME',
} as const;
export type Stage = (typeof STAGES)[keyof typeof STAGES];

export const UPGRADE_STAGES = [STAGES.upgrade, STAGES.postUpgrade] as const;

/** The pairs that Refit gives every action, before its own properties. */
export const FILLED_PAIRS = [
  'stage',
  'tenant',
  'deployment',
  'vm_group',
  'vm_name',
  'vm_id',
  'vm_ip_address',
  'request_id',
] as const;

/** These properties say how to run an action, and are not passed to it. */
const SETTINGS = ['script_filename', 'url', 'wait_max_timeout', 'notification'];
const DEFAULT_SECONDS = 900;

/** Its `pairs` are only its own properties. */
export interface Hook extends ActionSpec {
  readonly stage: Stage;
}

export function stageNamed(name: string): Stage | undefined {
  return Object.values(STAGES).find((stage) => stage === name.toUpperCase());
}

export function isDeploymentStage(stage: Stage): boolean {
  return Object.values<Stage>(DEPLOYMENT_STAGES).includes(stage);
}

/** How to run an action or else, in a sentence, why it is not run. */
export function readAction({ allow, limits }: Environment, action: LifecycleAction): ActionSpec | string {
  const properties = propertiesOf(action);
  const settings = new Map(properties.map(([name, value]) => [name, value.trim()]));
  const type = action.type?.toLowerCase();
  if (type !== 'script' && type !== 'webhook')
    return 'Refit runs only actions of the types SCRIPT and WEBHOOK.';

  const target = settings.get(type === 'script' ? 'script_filename' : 'url') ?? '';
  const refusal = type === 'script' ? scriptRefusal(allow, target) : webhookRefusal(allow, target);
  if (refusal) return refusal;
  const asked = Number(settings.get('wait_max_timeout'));
  return {
    name: action.name,
    type,
    target,
    seconds: Math.min(asked > 0 ? asked : DEFAULT_SECONDS, limits.action_seconds),
    pairs: withoutOverrides(FILLED_PAIRS, properties).filter(([name]) => !SETTINGS.includes(name)),
  };
}

/** The executor checks again, with links resolved. */
function scriptRefusal({ script_folders }: Environment['allow'], path: string): string | undefined {
  if (!isAbsolute(path)) return 'It needs the property script_filename, with an absolute path.';
  if (isInside(script_folders, path)) return undefined;
  return `${path} is not covered by allow.script_folders. To allow it, an operator adds its folder there.`;
}

function webhookRefusal({ callbacks }: Environment['allow'], url: string): string | undefined {
  if (url === '') return 'It needs the property url.';
  try {
    checkUrl(callbacks, 'allow.callbacks', url);
    return undefined;
  } catch (thrown) {
    if (thrown instanceof NotAllowed) return thrown.message;
    throw thrown;
  }
}

/** The actions of a stage, in order. The deployment's own policies hold for every group, and come first. */
export function actionsAt(
  config: Deployment | undefined,
  group: string | undefined,
  stage: Stage,
): LifecycleAction[] {
  const own = group === undefined ? undefined : groupNamed(config, group)?.policies?.policy;
  const applies = ({ conditions }: LifecyclePolicy): boolean =>
    conditions?.condition?.some(({ name }) => name.toUpperCase() === stage) === true;
  return [...(config?.policies?.policy ?? []), ...(own ?? [])]
    .filter(applies)
    .flatMap(({ actions }) => actions?.action ?? []);
}

/** The actions of a stage that can be run. */
export function hooksOf(
  environment: Environment,
  config: Deployment | undefined,
  group: string | undefined,
  stage: Stage,
): Hook[] {
  return actionsAt(config, group, stage).flatMap((action) => {
    const spec = readAction(environment, action);
    return typeof spec === 'string' ? [] : { ...spec, stage };
  });
}

/** Without such hooks, a group's `software_version` is only a label. */
export function upgradesInPlace(
  environment: Environment,
  config: Deployment | undefined,
  group: string,
): boolean {
  return UPGRADE_STAGES.some((stage) => hooksOf(environment, config, group, stage).length > 0);
}
