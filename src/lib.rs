mod mesh;
mod wire;
