import { about, container, list, name, withTraits } from '../nodes.ts';
import { properties } from './common.ts';

const condition = container({ name: about('The stage, such as `LCS::POST_DEPLOY_ALIVE`.', name) });

const action = container({
  name: about("The action's name.", name),
  type: about('The kind of action, such as `SCRIPT`.', name.optional()),
  properties: about("The action's settings.", properties.optional()),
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
  list(['name'], withTraits(lifecyclePolicy, { inert: true })),
);
