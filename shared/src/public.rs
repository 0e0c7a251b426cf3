//! The crate's public paths. They stay as released, wherever in the layers an item lives.

pub mod access_tokens {}

pub mod account {
    pub use crate::auth::account::{Account, By};
}

pub mod api_keys {
    pub use crate::{
        credentials::api_keys::{ADMIN_SCOPE, KeyType, install_demo_key, is_scope},
        features::api_keys::{
            ApiKeyInfo, IssuedKey, NewKey, create, list, revoke, revoke_all, rotate,
        },
    };
}

pub mod app_password {
    pub use crate::features::app_password::{
        change, is_set_up, keep_alive, log_in, log_out, reset, set_up, setup_token,
    };
}

pub mod audit {
    pub use crate::ledger::audit::{Actor, AuditEvent, AuditPage, Filter, list};
}

pub mod aws {
    pub use crate::platform::aws::{
        config, emulator_config, for_service, function_config, read_secret, settings_with_secret,
    };
}

pub mod clock {
    pub use crate::base::clock::{
        Clock, DAY, HOUR, MINUTE, parse_loosely, parse_rfc3339, readable, rfc3339,
    };
}

pub mod crypto {
    pub use crate::base::crypto::{
        DEMO_SECRET, MIN_SECRET_BYTES, RootSecret, is_demo_secret, random, random_hex, same,
    };
}

pub mod guard {
    pub use crate::auth::guard::{
        Method, Principal, authenticate, by_access_token_or_key, by_api_key, by_cookie, log_out,
    };
}

pub mod logging {
    pub use crate::platform::logging::{json, text};
}

pub mod login {
    pub use crate::auth::login::{Credentials, Login, Proof, with_cookie_jwt_and_key};

    pub mod two_steps {
        pub use crate::auth::login::two_steps::{code_step, password_step};
    }
}

pub mod mail {
    pub use crate::platform::mail::is_set_up;
}

pub mod mailed_links {
    pub use crate::features::mailed_links::{
        finish_reset, finish_sign_up, finish_verification, request_reset, request_sign_up,
        request_verification, require_sign_up, reset_user, sign_up_address,
    };
}

pub mod outbound {
    pub use crate::platform::outbound::{call_json, sdk_client};
}

pub mod passkeys {
    pub use crate::features::passkeys::{
        Answer, Ceremony, PasskeyInfo, StoredPasskey, finish_login, finish_registration, list,
        remove, rename, start_login, start_registration,
    };
}

pub mod passwords {
    pub use crate::platform::passwords::{Cost, Hasher, StoredHash, Unusable};
}

pub mod rate_limit {
    pub use crate::ledger::rate_limit::Rate;
}

pub mod recaptcha {
    pub use crate::auth::recaptcha::verify;
}

pub mod refresh_tokens {
    pub use crate::credentials::refresh_tokens::{Tokens, log_in, log_out, refresh};
}

pub mod request_tokens {
    pub use crate::features::request_tokens::{
        RequestToken, approve, create, discard, exchange, find, relayed, require_undecided,
        session_user, validate,
    };
}

pub mod second_factor {
    pub use crate::credentials::second_factor::{
        Enrolment, confirm, disable, enrol, pending_enrolment, recovery_codes_left,
        renew_recovery_codes,
    };
}

pub mod sessions {
    pub use crate::credentials::sessions::{
        Cookie, Kind, SessionInfo, list, log_out, revoke, revoke_all,
    };
}

pub mod signing_keys {
    pub use crate::credentials::signing_keys::{
        Jwk, KeyInfo, PROPAGATION, list, public_keys, rotate,
    };
}

pub mod stateless_jwt {}

pub mod store {
    pub use crate::platform::store::{AUDIT_BY_USER, FORMAT, Store, TTL_ATTRIBUTE, Table};
}

pub mod transfer {
    pub use crate::features::transfer::{
        BATCH, Candidate, Outcome, PortableKey, PortableUser, SealedFactor, export, import,
        record_export, record_import,
    };
}

pub mod users {
    pub use crate::{
        ledger::directory::{
            NewUser, UserPage, active_admins, create, create_demo_user, find, get, list, require,
        },
        records::user::{DEMO_ADMIN_ID, DEMO_ID, Role, User, UserInfo},
    };

    pub mod admin {
        pub use crate::features::admin::{Changes, change, delete, reset_second_factor};
    }

    pub mod names {
        pub use crate::base::names::{email, fold, username};
    }
}

/// For Latchkey's own functions and command. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::{
        auth::{
            decision::{Question, authorize},
            guard::{by_given_api_key, share_session_cookie},
        },
        base::{clock::parse_span, route_rules::Rules},
        features::mailed_links::{
            check_verification, request_reset_leading_to, request_sign_up_leading_to,
            request_verification_leading_to,
        },
    };
}
