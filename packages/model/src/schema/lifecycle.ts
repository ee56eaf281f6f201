import type { z } from 'zod';
import { about, container, list, name } from '../nodes.ts';
import { properties } from './common.ts';

const condition = container({
  name: about(
    'The stage, such as `REFIT::VM_DRAIN` or `LCS::POST_DEPLOY_ALIVE`. One that Refit does not know is stored with a warning.',
    name,
  ),
});

const action = container({
  name: about("The action's name.", name),
  type: about(
    '`SCRIPT` or `WEBHOOK`. An action of any other type is stored with a warning, and not run.',
    name.optional(),
  ),
  properties: about(
    '`script_filename` names the script, `url` the webhook, and `wait_max_timeout` the seconds that it may take, 900 by default. Other properties are passed to the action.',
    properties.optional(),
  ),
});

const lifecyclePolicy = container({
  name: about("The policy's name.", name),
  conditions: about(
    'When the policy applies.',
    container({ condition: about('A stage of the lifecycle.', list(['name'], condition)) }).optional(),
  ),
  actions: about(
    'What the policy does.',
    container({ action: about('An action.', list(['name'], action)) }).optional(),
  ),
});

export const lifecyclePolicies = about(
  'Actions for stages of the lifecycle.',
  list(['name'], lifecyclePolicy),
);

export type LifecyclePolicy = z.infer<typeof lifecyclePolicy>;
export type LifecycleAction = z.infer<typeof action>;
