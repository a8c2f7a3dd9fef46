//! Black-box tests: traffic built from the specifications goes in, and the command line's output is judged.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod big_tcp;
mod borders;
mod bpv6;
mod bpv7;
mod builder;
#[cfg(feature = "live")]
mod capture_filter;
mod carriers;
mod classes;
mod common;
mod compressed;
mod conformance;
mod datagrams;
mod differential;
mod dns;
mod encrypted;
mod explain;
mod exported_pdus;
mod files;
mod floods;
mod flows;
mod folders;
mod hex_input;
mod http;
mod ibrdtn;
mod ip;
mod missing;
mod noise;
mod output;
mod pcap_variants;
mod peel;
mod pending;
mod places;
mod properties;
mod recordings;
mod records;
mod relays;
mod resends;
mod rules;
mod samples;
mod search;
mod search_properties;
mod tcp;
mod tcpcl;
mod trace;
mod tunnels;
mod undecoded;
