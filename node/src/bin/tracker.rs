//! The node `tracker`.

fn main() -> std::process::ExitCode {
    bubble_nodes::tracker()
}
