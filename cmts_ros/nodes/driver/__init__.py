from cmts_ros.nodes.driver.node import DriverNode

NODE = DriverNode
