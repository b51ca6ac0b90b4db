//! The node `planner`.

fn main() -> std::process::ExitCode {
    bubble_nodes::planner()
}
