import type { Site, VimType } from '@refit/messages';
import { deploymentPath, formatPath, type Path, type Problem } from '@refit/model';
import { combine, type Decision } from '../decision.ts';
import type { Environment } from '../environment.ts';
import { Dossier } from './dossier.ts';
import type { State } from './state.ts';

/** A decision in the making: the records, the circumstances, and what is to go out. */
export class Draft extends Dossier {
  readonly now: number;
  readonly environment: Environment;
  readonly out: Decision = combine([]);
  /** The ids of the steps that may start. */
  readonly ready: string[] = [];

  constructor(state: State, now: number, environment: Environment) {
    super(state);
    this.now = now;
    this.environment = environment;
  }

  /** A connector that has left the configuration counts as OpenStack; its steps fail at their deadline. */
  vimType({ vim }: Site): VimType {
    return this.environment.vims.find(({ id }) => id === vim)?.type ?? 'OPENSTACK';
  }

  /** `path` counts from the deployment. */
  pathTo(path: Path): string {
    return formatPath([...deploymentPath(this.ref.tenant, this.ref.name), ...path]);
  }

  problem(path: Path, message: string, code?: Problem['code']): Problem {
    return { path: this.pathTo(path), message, code };
  }
}
