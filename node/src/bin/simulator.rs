//! The node `simulator`.

fn main() -> std::process::ExitCode {
    bubble_nodes::simulator()
}
