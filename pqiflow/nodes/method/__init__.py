"""The paper's stages: windower, ipdft, ssm, uwpt, subtractor, fsdwt, hilbert and pqi."""
