import type { Principal } from '@refit/messages';
import type { JSX } from 'preact';
import { Api, type ApiError, basic } from '../api.ts';
import { useAction } from '../hooks.ts';
import { ErrorNotice } from '../parts/problems.tsx';

export interface Session {
  readonly authorization: string;
  readonly user: Principal;
}

export function Login({ onLogin }: { onLogin(session: Session): void }): JSX.Element {
  const { busy, error, run } = useAction();
  async function logIn(form: FormData): Promise<void> {
    const authorization = basic(String(form.get('user')), String(form.get('password')));
    const user = await new Api(authorization, () => {}).get<Principal>('v1/me').catch((thrown: ApiError) => {
      throw thrown.status === 401 ? new Error('The user or the password is wrong.') : thrown;
    });
    onLogin({ authorization, user });
  }
  return (
    <main class="login">
      <form
        class="card"
        onSubmit={(event) => {
          event.preventDefault();
          const form = new FormData(event.currentTarget);
          run(() => logIn(form));
        }}
      >
        <h1 class="brand">Refit</h1>
        <label>
          User
          <input name="user" defaultValue="admin" autocomplete="username" required />
        </label>
        <label>
          Password or token
          <input name="password" type="password" autocomplete="current-password" required />
        </label>
        <ErrorNotice message={error} />
        <button type="submit" class="primary" aria-busy={busy}>
          Log in
        </button>
        <p class="quiet">
          Unless one was set, admin's password is in the file admin-password in Refit's state folder.
        </p>
      </form>
    </main>
  );
}
