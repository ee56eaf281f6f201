import { VimError, VimHttp } from '@refit/executor';
import type { Site } from '@refit/messages';
import { type Host, sleep, type VcdConnector } from '@refit/runtime';
import { type Credentials, credentialsOf, missingSetting } from './api/credentials.ts';
import { Endpoint } from './api/endpoint.ts';
import { query } from './api/query.ts';
import { listNames, type Reference, referenceOf } from './api/references.ts';
import { Session } from './api/session.ts';
import { Tasks } from './api/tasks.ts';

const LOGOUT_MS = 2000;

/** A virtual data centre, with the settings, the session and the task tracker to use in it. */
export interface Vdc extends Reference {
  readonly connector: VcdConnector;
  readonly session: Session;
  readonly tasks: Tasks;
  org(): Promise<Reference>;
}

/** One connector's Cloud Director. It resolves a site to its session, organisation and VDC. */
export class Director {
  readonly #connector: VcdConnector;
  readonly #credentials: Credentials;
  readonly #endpoint: Endpoint;
  readonly #tasks: Tasks;
  readonly #sessions = new Map<string | undefined, Session>();

  constructor(host: Host, connector: VcdConnector, env: NodeJS.ProcessEnv) {
    if (!connector.url)
      throw missingSetting(connector, 'url', "Cloud Director's address, such as https://vcd.example.com");
    this.#connector = connector;
    this.#credentials = credentialsOf(connector, env);
    this.#endpoint = new Endpoint(new VimHttp(host, connector), connector.url);
    this.#tasks = new Tasks(host.config.limits.step_seconds * 1000);
  }

  session(site: Site): Session {
    const org = this.#orgName(site);
    const session = this.#sessions.get(org) ?? new Session(this.#endpoint, this.#credentials, org);
    this.#sessions.set(org, session);
    return session;
  }

  async org(site: Site): Promise<Reference> {
    const orgs = (await this.session(site).read('organisations', '/api/org')).all('Org').map(referenceOf);
    const advice = "locator/vim_project, or the connector's org";
    return choose('organisation', orgs, this.#orgName(site), advice);
  }

  /** From API 33 an organisation no longer links to its VDCs. The query works on every version. */
  async vdc(site: Site): Promise<Vdc> {
    const session = this.session(site);
    const vdcs = (await query(session, 'orgVdc')).map(referenceOf);
    const advice = "locator/vim_vdc, or the connector's vdc";
    return {
      ...choose('VDC', vdcs, site.vdc ?? this.#connector.vdc, advice),
      connector: this.#connector,
      session,
      tasks: this.#tasks,
      org: () => this.org(site),
    };
  }

  async close(): Promise<void> {
    const done = new AbortController();
    const logouts = Promise.allSettled([...this.#sessions.values()].map((session) => session.logOut()));
    // A login that cannot be ended expires by itself.
    await Promise.race([logouts, sleep(LOGOUT_MS, done.signal)]);
    done.abort();
    await this.#endpoint.close();
  }

  #orgName(site: Site): string | undefined {
    return site.project ?? this.#connector.org;
  }
}

/** The one with the wanted name, ignoring case if there is no exact match. With no name, the only one there is. */
function choose(
  what: string,
  all: readonly Reference[],
  wanted: string | undefined,
  advice: string,
): Reference {
  const exact = all.find(({ name }) => name === wanted);
  const [match, another] = all.filter(({ name }) => !wanted || name.toLowerCase() === wanted.toLowerCase());
  const chosen = exact ?? (another ? undefined : match);
  if (chosen) return chosen;
  const problem = wanted ? `Cloud Director has no ${what} named "${wanted}"` : `No ${what} is named`;
  throw new VimError(`${problem}. This user sees: ${listNames(all)}. Set ${advice}.`);
}
