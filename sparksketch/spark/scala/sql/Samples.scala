package sparksketch

import org.apache.spark.sql.catalyst.expressions.{Expression, RuntimeReplaceableAggregate}
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateFunction
import org.apache.spark.sql.catalyst.plans.logical
import org.apache.spark.sql.catalyst.rules.Rule
import org.apache.spark.sql.types.DataType

/**
 * A sample as the analyzer sees it: deterministic, so that it may stand wherever an aggregate can.
 *
 * The optimizer gets the nondeterministic aggregate itself. It then computes a CTE that holds one
 * only once, and moves no filter below it, which could change the partitions and so the draws.
 */
case class UnplannedSample(name: String, constants: Constants, children: Seq[Expression])
    extends AggregateFunction with RuntimeReplaceableAggregate {

  @transient override lazy val replacement: Expression = SketchAggregate(name, constants, children)
  override lazy val deterministic: Boolean = children.forall(_.deterministic)

  override def prettyName: String = name
  override def dataType: DataType = replacement.dataType
  override def stringArgs: Iterator[Any] = children.iterator
  override protected def flatArguments: Iterator[Any] = children.iterator
  override protected def withNewChildrenInternal(replaced: IndexedSeq[Expression]): UnplannedSample =
    copy(children = replaced)
}

/** Hands each sample the keys of its group, which `Streams` names the group's draws by. */
private[sparksketch] object GiveSamplesTheirKeys extends Rule[logical.LogicalPlan] {
  override def apply(plan: logical.LogicalPlan): logical.LogicalPlan = plan.transform {
    case node: logical.Aggregate => withKeys(node, node.groupingExpressions, inOneTask = false)
    case node: logical.Window => withKeys(node, node.partitionSpec, inOneTask = true)
  }

  private def withKeys(node: logical.LogicalPlan, all: Seq[Expression], inOneTask: Boolean) =
    node.transformExpressionsDown {
      case sample: SketchAggregate if sample.draws && sample.grouping.isEmpty =>
        val keys = all.filterNot(_.foldable)
        sample.copy(children = sample.children ++ keys, grouping = Some(Grouping(keys.length, inOneTask)))
    }
}
