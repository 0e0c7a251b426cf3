//! The four login APIs, and what they have in common.

mod access_token;
mod app_password;
mod cors;
mod cross_api;
mod multi_auth;
mod one_site;
mod outside_services;
mod rate_limits;
mod request_token;
mod signing_keys;
