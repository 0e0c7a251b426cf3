//! Argon2id in memory that is wiped and kept for the next hash. The feature `fast-argon2` chooses
//! the implementation; both give the same digests.

use crate::{Result, base::cost::Cost};

pub(super) struct Workspace {
    #[cfg(feature = "fast-argon2")]
    hasher: argon2_rust::Hasher,
    #[cfg(not(feature = "fast-argon2"))]
    blocks: Vec<argon2::Block>,
    most_kib: u32,
}

impl Workspace {
    /// A larger, imported hash brings memory of its own, so that the workspace does not stay large.
    pub fn holds(&self, params: &argon2::Params) -> bool {
        params.m_cost() <= self.most_kib && params.p_cost() == 1
    }
}

#[cfg(feature = "fast-argon2")]
impl Workspace {
    pub fn new(cost: Cost) -> Self {
        let hasher = Self::algorithm(argon2_rust::Params::DEFAULT).hasher();
        Self { hasher, most_kib: cost.memory_kib }
    }

    pub fn argon2id(
        &mut self,
        params: &argon2::Params,
        password: &[u8],
        salt: &[u8],
        digest: &mut [u8],
    ) -> Result<(), argon2_rust::Error> {
        use argon2_rust::params::{Memory, TagLen};
        let params = argon2_rust::Params::builder()
            .memory(Memory::kib(params.m_cost().into()))
            .passes(params.t_cost())
            .lanes(1)
            .tag_len(TagLen::bytes(digest.len() as u64));
        self.hasher.set_argon2(Self::algorithm(params.build()?));
        self.hasher.hash_into(password, salt, digest)
    }

    fn algorithm(params: argon2_rust::Params) -> argon2_rust::Argon2 {
        use argon2_rust::{Algorithm, Argon2, Version};
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
    }
}

#[cfg(not(feature = "fast-argon2"))]
impl Workspace {
    pub fn new(cost: Cost) -> Self {
        Self { blocks: Vec::new(), most_kib: cost.memory_kib }
    }

    pub fn argon2id(
        &mut self,
        params: &argon2::Params,
        password: &[u8],
        salt: &[u8],
        digest: &mut [u8],
    ) -> Result<(), argon2::Error> {
        use argon2::{Algorithm, Argon2, Block, Version};
        self.blocks.resize(params.block_count(), Block::default());
        let outcome = Argon2::new(Algorithm::Argon2id, Version::V0x13, params.clone())
            .hash_password_into_with_memory(password, salt, digest, &mut self.blocks);
        self.blocks.fill(Block::default());
        outcome
    }
}
