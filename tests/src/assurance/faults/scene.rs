//! Fails each DynamoDB call of one operation in turn. The reply is success or 503, the change is
//! whole or absent, and a retry works.

use latchkey_shared::{
    App, Result, api_keys, app_password, passkeys, second_factor, store::Table, users,
};

use super::ANN;
use crate::support::{
    faults::{Fault, Plan},
    *,
};

pub struct Scene {
    pub world: World,
    pub ann: Held,
    /// What the operation under test needs.
    pub body: Value,
    pub path: String,
    pub credential: Credential,
    first_hashes: String,
}

impl Scene {
    pub async fn new() -> Self {
        let world =
            World::with(&[("LATCHKEY_REFRESH_ROTATION", "true"), ("LATCHKEY_SIGN_UP", "true")])
                .await;
        let ann = world.hold_everything("ann").await;
        Self {
            credential: ann.cookie.clone(),
            world,
            ann,
            body: json!({}),
            path: String::new(),
            first_hashes: String::new(),
        }
    }

    /// All that the operations can change, as a user or an admin would see it.
    async fn observe(&self) -> Value {
        let (world, app) = (&self.world, &self.world.app);
        world.advance(5);
        let mut seen = vec![json!([
            world.statuses(&self.ann).await,
            world.status(&self.credential).await,
            app_password::is_set_up(app).await.unwrap()
        ])];
        for name in ["ann", BO, "new@example.com"] {
            let Some(user) = users::find(app, name).await.unwrap() else { continue };
            let keys = api_keys::list(app, &user)
                .await
                .unwrap()
                .iter()
                .filter(|key| !key.login_key)
                .count();
            let info =
                and(json!(user.info()), json!({ "id": 0, "created_at": 0, "updated_at": 0 }));
            let passkeys: Vec<_> = passkeys::list(&user).into_iter().map(|key| key.name).collect();
            seen.push(json!([
                name,
                info,
                keys,
                passkeys,
                second_factor::recovery_codes_left(&user)
            ]));
        }
        let users = world.store.items(Table::Users);
        let unchanged = users
            .iter()
            .filter(|user| self.first_hashes.contains(&user["password_hash"].to_string()))
            .count();
        json!([
            seen,
            world.store.dump(&[Table::System]).matches("sealed_private").count(),
            world.store.dump(&[Table::RequestTokens]).matches("user_id").count(),
            unchanged,
            users.len(),
            world.store.items(Table::Names).len(),
            world.store.items(Table::RequestTokens).len()
        ])
    }

    pub async fn fail_each_call_of_request(self, method: &str) {
        let is_page = !self.path.starts_with("/api/") && !self.path.starts_with("/3/");
        let send = async |scene: &Self| {
            let request = scene.world.request(method, &scene.path).with(&scene.credential);
            if is_page { request.form(&scene.body) } else { request.json(scene.body.clone()) }.await
        };
        // A deletion that stops half-way leaves its user suspended.
        let may_stop_half_way = method == "DELETE" && self.path == ANN;
        self.fail_each_call(send, may_stop_half_way).await;
    }

    /// For what only the `latchkey` command does.
    pub async fn fail_each_call_of_command(self, command: impl AsyncFn(&App) -> Result<()>) {
        let run = async |scene: &Self| {
            let outcome = command(&scene.world.instance_of("operator")).await;
            let status = outcome.as_ref().map_or_else(|error| error.status().as_u16(), |()| 200);
            Reply { status, text: format!("{outcome:?}"), ..Reply::default() }
        };
        self.fail_each_call(run, false).await;
    }

    async fn assert_handed_out_works(&self, reply: &Reply) {
        for credential in reply.credentials() {
            assert_eq!(self.world.status(&credential).await, 200);
        }
        if let Some(token) = reply["result"]["refreshToken"].as_str() {
            self.world.refresh(token).await.ok();
        }
    }

    async fn fail_each_call(mut self, act: impl AsyncFn(&Self) -> Reply, may_stop_half_way: bool) {
        self.first_hashes = self.world.store.dump(&[Table::Users]);
        let (start, snapshot) = (self.world.now(), self.world.store.snapshot());
        let rewind = async |world: &mut World| {
            snapshot.iter().for_each(|(table, items)| world.store.restore(*table, items));
            world.set_clock(start);
            world.restart().await;
            world.store.take_calls();
        };
        let before = self.observe().await;
        rewind(&mut self.world).await;
        let success = act(&self).await.status;
        assert!(success < 400, "{success}");
        let calls = self.world.store.take_calls();
        let after = self.observe().await;

        for (index, call) in calls.iter().enumerate() {
            for (fault, lasts) in Fault::trials_of(&call.operation) {
                let trial =
                    format!("call {index}, {}: {fault:?}, lasting: {lasts}", call.operation);
                rewind(&mut self.world).await;
                self.world.store.set_plan(Plan::At { index, fault, lasts });
                let mut reply = act(&self).await;
                self.world.store.set_plan(Plan::Healthy);
                let mut state = self.observe().await;
                if reply.status != success {
                    assert!(reply.status == 503 && lasts, "{trial}: {}", reply.text);
                    assert!(
                        state == before || state == after || may_stop_half_way,
                        "{trial}: {state}"
                    );
                    if state == after && before != after {
                        continue;
                    }
                    reply = act(&self).await;
                    assert_eq!(reply.status, success, "{trial}, retried: {}", reply.text);
                    state = self.observe().await;
                }
                assert_eq!(state, after, "{trial}");
                self.assert_handed_out_works(&reply).await;
            }
        }
    }
}
