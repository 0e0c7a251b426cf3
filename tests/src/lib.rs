//! Black-box tests, in one binary because linking is slow.
#![cfg(test)]

mod access_token;
mod admin;
mod app_password;
mod audit;
mod authorizer;
mod bad_input;
mod command;
mod cors;
mod cross_api;
mod durability;
mod every_entrance;
mod faults;
mod guesses;
mod lambda;
mod leaks;
mod limits;
mod mailed_links;
mod model;
mod multi_auth;
mod outside_services;
mod pages;
mod parsers;
mod passkeys;
mod permissions;
mod policies;
mod races;
mod rate_limits;
mod request_token;
mod round_trips;
mod second_factor;
mod self_service;
mod signing_keys;
mod support;
mod template;
mod transfer;
