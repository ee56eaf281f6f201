import type { Closing } from '../state/plan.ts';

// The events that end requests, in ESC's words.

export const DEPLOYED: Closing = {
  type: 'SERVICE_ALIVE',
  success: 'Service group deployment completed successfully!',
  failure: 'Error during service deployment: Failed to [Deploy] deployment:',
};

export const UPDATED: Closing = {
  type: 'SERVICE_UPDATED',
  success: 'Service group update completed successfully',
  failure: 'Error during service update: Failed to [Update] deployment:',
};

export const UNDEPLOYED: Closing = {
  type: 'SERVICE_UNDEPLOYED',
  success: 'Service group undeployment completed successfully',
  failure: 'Error during service undeployment: Failed to [Undeploy] deployment:',
};

export const SUSPENDED = {
  success: 'Service group suspension completed successfully',
  failure: 'Service group suspension failed:',
} as const;

export function aliveAfter(action: string): Closing {
  return {
    type: 'SERVICE_ALIVE',
    success: `Service group ${action} completed successfully`,
    failure: `Service group ${action} failed:`,
  };
}
