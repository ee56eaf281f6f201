import type { FinalEvent } from '../state/plan.ts';

// The events that end requests, in ESC's words.

export const DEPLOYED: FinalEvent = {
  type: 'SERVICE_ALIVE',
  success: 'Service group deployment completed successfully!',
  failure: 'Error during service deployment: Failed to [Deploy] deployment:',
};

export const UPDATED: FinalEvent = {
  type: 'SERVICE_UPDATED',
  success: 'Service group update completed successfully',
  failure: 'Error during service update: Failed to [Update] deployment:',
};

export const UNDEPLOYED: FinalEvent = {
  type: 'SERVICE_UNDEPLOYED',
  success: 'Service group undeployment completed successfully',
  failure: 'Error during service undeployment: Failed to [Undeploy] deployment:',
};

export const SUSPENDED = {
  success: 'Service group suspension completed successfully',
  failure: 'Service group suspension failed:',
} as const;

export function aliveAfter(action: string): FinalEvent {
  return {
    type: 'SERVICE_ALIVE',
    success: `Service group ${action} completed successfully`,
    failure: `Service group ${action} failed:`,
  };
}
