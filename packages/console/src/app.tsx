import type { DeploymentSummary, Principal } from '@refit/messages';
import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { Api } from './api.ts';
import { useLoaded } from './hooks.ts';
import { DeploymentPage } from './pages/deployment.tsx';
import { Editor } from './pages/editor.tsx';
import { Home } from './pages/home.tsx';
import { Login } from './pages/login.tsx';
import { Sidebar } from './parts/sidebar.tsx';
import { linkTo, usePlace } from './places.ts';

/** The login lasts as long as the tab. */
const LOGIN = 'refit.login';

export interface Session {
  readonly authorization: string;
  readonly user: Principal;
}

export function App(): JSX.Element {
  const [session, setSession] = useState<Session | undefined>(
    () => JSON.parse(sessionStorage.getItem(LOGIN) ?? 'null') ?? undefined,
  );
  const keep = (next: Session | undefined): void => {
    if (next) sessionStorage.setItem(LOGIN, JSON.stringify(next));
    else sessionStorage.removeItem(LOGIN);
    setSession(next);
  };
  return session ? <Workspace session={session} logOut={() => keep(undefined)} /> : <Login onLogin={keep} />;
}

function Workspace({ session, logOut }: { session: Session; logOut(): void }): JSX.Element {
  const api = useMemo(() => new Api(session.authorization, logOut), [session]);
  const place = usePlace();
  const list = useLoaded<{ deployments: DeploymentSummary[] }>(api, 'v1/deployments', () => 2000);
  const deployment = place.page === 'home' ? undefined : place.deployment;
  const key = JSON.stringify(deployment);
  const operates = session.user.role === 'operator';
  return (
    <div class="workspace">
      <header class="top">
        <a class="brand" href={linkTo({ page: 'home' })}>
          Refit
        </a>
        <button type="button" class="skip" onClick={() => document.querySelector('main')?.focus()}>
          Skip to the content
        </button>
        <span class="who">
          {session.user.name} · {session.user.role}
        </span>
        <button type="button" onClick={logOut}>
          Log out
        </button>
      </header>
      <Sidebar deployments={list.value?.deployments} current={deployment} />
      <main tabIndex={-1}>
        {list.error && (
          <p class="notice bad" role="alert">
            {list.error.message} What you see may be out of date.
          </p>
        )}
        {place.page === 'home' && <Home deployments={list.value?.deployments} />}
        {place.page === 'edit' && <Editor key={key} api={api} deployment={deployment} operates={operates} />}
        {place.page === 'deployment' && (
          <DeploymentPage
            key={key}
            api={api}
            deployment={place.deployment}
            request={place.request}
            operates={operates}
            onNews={list.reload}
          />
        )}
      </main>
    </div>
  );
}
