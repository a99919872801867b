//! What a cluster gets from the user alone. It can name code to run, so it never comes from a finding.

use serde_yaml::Mapping;

use super::probes::Probes;
use super::server_config::ServerConfig;
use crate::dialect::Server;

#[derive(Clone, Default)]
pub struct Given {
    /// What every upgrade starts, whatever the action names.
    pub upgrade_to: Option<Server>,
    /// It goes over each layout's settings.
    pub config: ServerConfig,
    /// More of the server's YAML file, which overrides all else.
    pub yaml: Mapping,
    /// Its folder may then be in memory, where the many small flushes are quicker.
    pub has_little_data: bool,
    /// Copies of a build's changed classes, which its nodes load in their place.
    pub probes: Option<Probes>,
}
